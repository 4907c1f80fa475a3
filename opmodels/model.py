"""The operating model: an assessment's own model, with any departures from it combined."""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from ..assessments import Assessment
from ..assessments.geography import check_feeding_areas
from ..core.arrays import Flags, Floats, Integers
from ..core.errors import InputError, at
from ..core.settings import Settings
from .conditioning import condition
from .departures import CapacityChange, Interchange, Misallocated, ProcessError, Unreported
from .dynamics import World, migration_matrix, project
from .sub_areas import Division, SubAreas
from .truth import Population, Truth, refuse_extinct


class OperatingModel(Settings):
    """With no settings, the truth is just as the assessment assumes."""

    sub_areas: SubAreas | None = None
    density_dependence: Literal["breeding", "feeding"] = "breeding"
    fidelity: float = Field(1.0, ge=0, le=1)
    interchange: Interchange | None = None
    mixing_sd: float = Field(0.0, ge=0, le=5)
    process_error: ProcessError | None = None
    capacity_change: CapacityChange | None = None
    depensation: float | None = Field(None, ge=0, le=1)
    unreported: Unreported | None = None
    misallocated: Misallocated | None = None

    _divisions: Mapping[int, Division] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _settings_take_effect(self) -> Self:
        if self.fidelity < 1 and self.density_dependence != "feeding":
            raise InputError("`fidelity` needs `density_dependence: feeding`.")
        if self.mixing_sd and self.density_dependence == "feeding" and self.fidelity == 1:
            raise InputError("with a fidelity of 1 no whale changes area, so lower `fidelity`.")
        return self

    def prepared(self, assessment: Assessment) -> Self:
        """A copy for this assessment that has read its tables, and so needs no files."""
        copy = self.model_copy()
        copy._divisions = self.divisions(assessment)
        return copy

    def divisions(self, assessment: Assessment) -> Mapping[int, Division]:
        if self._divisions is not None:
            return self._divisions
        with at("sub_areas"):
            return self.sub_areas.divide(assessment) if self.sub_areas else {}

    def simulate(
        self, assessment: Assessment, truth: Truth, rng: np.random.Generator
    ) -> Population:
        world = self.world(assessment, truth, rng)
        capacity = truth.capacity
        if truth.targets is not None:
            capacity = condition(world, assessment, truth.targets, capacity)
        history = project(world, capacity, len(assessment.years))
        names = [assessment.stock_names[s] for s in world.stock]
        refuse_extinct(history.herds, names, assessment.first_year)
        movement = world.remixing
        if world.migration:
            staying = np.tile(np.eye(len(names)), (len(assessment.years), 1, 1))
            movement = (staying if movement is None else movement) @ migration_matrix(
                world, capacity
            )
        return Population(
            r=truth.r,
            abundance=history.herds @ world.membership,
            herds=history.herds,
            presence=world.presence,
            movement=movement,
            highest_harvest_rate=float(history.harvest_rate.max()),
            profile=self._profile(assessment, world),
        )

    def world(self, assessment: Assessment, truth: Truth, rng: np.random.Generator) -> World:
        # A stream each, so that models share the random numbers of whatever they have in common.
        process_rng, mixing_rng = rng.spawn(2)
        values, years, stocks = truth.parameters, len(assessment.years), len(assessment.stocks)
        feeding = np.array([ground.kind == "feeding" for ground in assessment.grounds])
        shares = assessment.shares_at(values)
        if self.interchange:
            shares = self.interchange.shares(assessment, shares)
        yearly = self._yearly_shares(shares, feeding, years, mixing_rng)

        remixing = None
        if self.density_dependence == "breeding":
            stock, pools, first = np.arange(stocks), np.eye(stocks), np.ones(stocks)
            presence = yearly
        else:
            check_feeding_areas(assessment, values)
            stock, area = np.nonzero(shares * feeding)
            in_area = np.eye(len(feeding))[area]
            pools, first = in_area[:, in_area.any(axis=0)], shares[stock, area]
            presence = np.where(feeding, in_area, yearly[:, stock])
            if self.fidelity < 1:
                afresh = (stock[:, None] == stock) * np.roll(yearly, -1, 0)[:, None, stock, area]
                remixing = self.fidelity * np.eye(len(stock)) + (1 - self.fidelity) * afresh

        hunted_presence, catches = self._hunting_grounds(assessment, truth, stock, presence)
        own_depensation = float(assessment.depensation(values))
        with at("capacity_change"):
            trend = (
                self.capacity_change.trend(assessment) if self.capacity_change else np.ones(years)
            )
        migrants = (
            self.interchange if self.interchange and self.interchange.kind == "migrant" else None
        )
        return World(
            stock=stock,
            first_share=np.eye(stocks)[:, stock] * first,
            pools=pools,
            r=truth.r,
            mu=float(assessment.mu_at(values)),
            depensation=own_depensation if self.depensation is None else self.depensation,
            capacity_trend=trend,
            shocks=self.process_error.shocks(years, stocks, process_rng)
            if self.process_error
            else np.ones((years, stocks)),
            presence=presence,
            hunted_presence=hunted_presence,
            catches=catches,
            remixing=remixing,
            migration=migrants.rate if migrants else 0.0,
        )

    def _yearly_shares(
        self, shares: Floats, feeding: Flags, years: int, rng: np.random.Generator
    ) -> Floats:
        """By (year, stock, ground). Noise moves whales between feeding areas, keeping the sum."""
        yearly = np.tile(shares, (years, 1, 1))
        if self.mixing_sd:
            if (np.count_nonzero(shares[:, feeding], axis=1) < 2).all():
                raise InputError("mixing_sd: no stock has two feeding areas to move between.")
            moved = (yearly * np.exp(self.mixing_sd * rng.standard_normal(yearly.shape)))[
                ..., feeding
            ]
            total = np.maximum(moved.sum(axis=-1, keepdims=True), 1e-300)
            yearly[..., feeding] = moved / total * shares[:, feeding].sum(axis=1, keepdims=True)
        return yearly

    def _hunting_grounds(
        self, assessment: Assessment, truth: Truth, stock: Integers, presence: Floats
    ) -> tuple[Floats, Floats]:
        """Presence and true catches, on the whole grounds and then on the sub-areas."""
        catches = assessment.catches_at(truth.parameters)
        for key, error in (("misallocated", self.misallocated), ("unreported", self.unreported)):
            with at(key):
                catches = error.true_catches(assessment, catches) if error else catches
        divisions = self.divisions(assessment)
        whole = [g for g in range(catches.shape[1]) if g not in divisions]
        whales = [presence[..., [g]] * part.whales[stock] for g, part in divisions.items()]
        caught = [catches[:, [g]] * part.catches for g, part in divisions.items()]
        return np.dstack([presence[..., whole], *whales]), np.hstack([catches[:, whole], *caught])

    def _profile(
        self, assessment: Assessment, world: World
    ) -> tuple[Floats, Floats, Floats] | None:
        if not (divisions := self.divisions(assessment)):
            return None
        middles = np.concatenate([part.middles for part in divisions.values()])
        whales = world.first_share @ world.hunted_presence[0, :, -len(middles) :]
        catch = world.catches[:, -len(middles) :].sum(axis=0)
        return whales, catch / max(catch.sum(), 1e-300), middles
