"""An operating model whose numbers may have priors, and which may be one of several."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..assessments import Assessment
from ..assessments.distributions import Distribution, Normal, OneOf, Sometimes, WholeNumbers
from ..assessments.documents import Document
from ..assessments.prior import Prior
from ..core.arrays import Floats
from ..core.expressions import Expression, Values, formula
from ..core.settings import construct
from ..core.streams import stream
from .blocks import Keys, with_value
from .departures import description
from .model import OperatingModel
from .strengths import RANGES
from .surveys import SurveyError, said_of

ONE_OF = "[one_of]"  # the parameter that says which variant holds
ALWAYS = formula("1")


class Unknown(NamedTuple):
    """A setting that has a prior."""

    name: str  # as a parameter
    keys: Keys
    prior: Sometimes
    decides: bool  # it has no null, so where it is not drawn its departure is left out

    @property
    def key(self) -> str:
        return ".".join(self.keys)

    @property
    def departure(self) -> str:
        """The key of the departure that it belongs to."""
        if self.keys[0] == "departures":
            return ".".join(self.keys[:2])
        return "density_dependence" if self.keys[0] == "fidelity" else self.keys[0]

    @property
    def usual(self) -> float:
        """A round value, off the middle of its prior since the null may be there."""
        exact, high = self.prior.strength(np.array([0.5, 1.0]))
        short = float(f"{exact:.2g}")
        return self.typed(short if abs(short - exact) < (high - exact) / 2 else exact)

    def typed(self, value: Any) -> float:
        return int(value) if isinstance(self.prior.strength, WholeNumbers) else float(value)


class Model(NamedTuple):
    """One operating model, with a number for every setting."""

    dynamics: OperatingModel
    surveys: Mapping[str, SurveyError]  # by kind or by name


@dataclass(frozen=True)
class Variant:
    """Departures that act together."""

    label: str  # blank for the one that has none of the alternatives
    typical: Model  # with every departure there, at a usual strength
    unknowns: tuple[Unknown, ...] = ()
    # The blocks of a user's own departures that have priors, by position in `departures`.
    own: Mapping[int, Document] = field(default_factory=dict)

    def setting(self, key: str, typical: float) -> Expression:
        """Its parameter if it has a prior, and otherwise its value."""
        names = [unknown.name for unknown in self.unknowns if unknown.key == key]
        return Expression.variable(names[0]) if names else formula("x", x=typical)

    @cached_property
    def switches(self) -> dict[str, Expression]:
        """For each departure, what is 0 wherever it does nothing."""
        return {key: self._switch(key, one) for key, one in self.typical.dynamics.named().items()}

    def _switch(self, key: str, departure: Any) -> Expression:
        switch = ALWAYS
        ranges = {name: ends for name, ends in RANGES.items() if name.split(".")[0] == key}
        if ranges and key not in ("ages", "depensation", "mu"):  # those replace what was there
            switch = formula("0")
            for name, (null, *_) in ranges.items():
                typical = getattr(departure, name.partition(".")[2] or "sd")
                switch = formula(
                    "any + (x != null)", any=switch, x=self.setting(name, typical), null=null
                )
        for unknown in self.unknowns:
            if unknown.departure == key and unknown.decides:
                drawn = Expression.variable(unknown.name)
                switch = formula("all * (x != null)", all=switch, x=drawn, null=unknown.prior.null)
        return switch

    def at(self, values: Values, assessment: Assessment) -> Model:
        """With one value of each parameter."""
        if not self.unknowns:
            return self.typical
        (dynamics, surveys), own = self.typical, dict(self.own)
        idle = {key for key, switch in self.switches.items() if not switch(values)}
        for unknown in (unknown for unknown in self.unknowns if unknown.departure not in idle):
            (first, *rest), value = unknown.keys, unknown.typed(values[unknown.name])
            if first == "surveys":
                surveys = with_value(surveys, tuple(rest), value)
            elif first == "departures":
                own[int(rest[0])] = with_value(own[int(rest[0])], tuple(rest[1:]), value)
            else:
                dynamics = with_value(dynamics, unknown.keys, value)
        listed = [
            built(own[i], assessment) if i in own else departure
            for i, departure in enumerate(dynamics.departures)
            if f"departures.{i}" not in idle
        ]
        gone = {key: _DEFAULTS[key] for key in idle if key in _DEFAULTS}
        return Model(dynamics.model_copy(update=gone | {"departures": tuple(listed)}), surveys)

    def describe(self) -> Iterator[str]:
        """Its departures in sentences."""
        drawn = {unknown.departure for unknown in self.unknowns}
        for key, departure in self.typical.dynamics.named().items():
            yield ("For example: " if key in drawn else "") + description(departure)
        for key, error in self.typical.surveys.items():
            own = any(unknown.keys[:2] == ("surveys", key) for unknown in self.unknowns)
            yield ("For example: " if own else "") + said_of(key, error.describe())
        for unknown in self.unknowns:
            yield f"{unknown.key} is drawn from {unknown.prior}."


_DEFAULTS = {key: one.default for key, one in OperatingModel.model_fields.items()}


def built(block: Any, assessment: Assessment | None = None) -> Any:
    """One of a user's own departures, from a block whose `_target_` is its class."""
    if not isinstance(block, Mapping) or not isinstance(block.get("_target_"), type):
        return block
    departure = construct(block["_target_"], {k: v for k, v in block.items() if k != "_target_"})
    prepared = getattr(departure, "prepared", None)
    return prepared(assessment) if prepared and assessment else departure


@dataclass(frozen=True)
class _Under(Expression):
    """A strength that is drawn where one alternative holds, and is otherwise at its null."""

    position: int
    prior: Sometimes

    def __call__(self, values: Values) -> Floats:
        which, score = (np.asarray(values[str(name)]) for name in self.program)
        strengths = np.full(which.shape, self.prior.null, dtype=float)
        strengths[which == self.position] = self.prior(score[which == self.position])
        return strengths


@dataclass(frozen=True)
class UncertainModel:
    variants: tuple[Variant, ...]
    chances: tuple[float, ...] = (1.0,)  # of each variant
    # By departure, what an assessment would need for it to apply.
    left_out: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def prior(self) -> Prior:
        """Alternatives never hold together, so their strengths share the same few scores."""
        distributions: dict[str, Distribution] = {
            u.name: u.prior for u in self.variants[0].unknowns
        }
        derived: dict[str, Expression] = {}
        for position, variant in enumerate(self.variants[1:], 1):
            distributions[ONE_OF] = OneOf(self.chances)
            for i, unknown in enumerate(self.own_unknowns(variant)):
                distributions[score := f"[strength {i + 1}]"] = Normal(0, 1)
                text = f"{unknown.prior}, under {variant.label}"
                derived[unknown.name] = _Under(text, (ONE_OF, score), position, unknown.prior)
        return Prior(distributions, derived)

    def own_unknowns(self, variant: Variant) -> list[Unknown]:
        """Those that an alternative does not share with the rest."""
        shared = {unknown.name for unknown in self.variants[0].unknowns}
        return [unknown for unknown in variant.unknowns if unknown.name not in shared]

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(map(Expression.variable, (*self.prior.distributions, *self.prior.derived)))

    def at(self, values: Values, assessment: Assessment) -> Model:
        return self.variants[int(values.get(ONE_OF, 0))].at(values, assessment)

    def present(self, values: Values) -> list[str]:
        """Those of the settings and alternatives that have a `chance`, and are there."""
        variant = self.variants[int(values.get(ONE_OF, 0))]
        maybe = [unknown for unknown in self.variants[0].unknowns if unknown.prior.chance < 1]
        keys = [unknown.key for unknown in maybe if values[unknown.name] != unknown.prior.null]
        return [*keys, variant.label] if variant.label else keys

    def drawn(self, seed: int, replicate: int) -> dict[str, float]:
        """From the priors. Models that share a setting's name share its random numbers."""
        rngs = [stream(seed, replicate, "strength", name) for name in self.prior.distributions]
        scores = np.reshape([rng.standard_normal() for rng in rngs], (-1, 1))
        return {name: float(drawn[0]) for name, drawn in self.prior.values(scores).items()}

    def describe(self) -> list[str]:
        sentences = list(self.variants[0].describe())
        if others := [
            f"{v.label} ({c:g})" for v, c in zip(self.variants, self.chances, strict=True)
        ][1:]:
            sentences.append(f"At most one of these holds, with its chance: {', '.join(others)}.")
        return sentences

    @property
    def omissions(self) -> str:
        """The end of a sentence on what does not apply."""
        each = "; ".join(f"{key}, which needs {needs}" for key, needs in self.left_out.items())
        return f"leaves out {each}."

    def contents(self, assessment: Assessment) -> list[Any]:
        """All that it has read from files, for a hash."""
        return [self.prior, *(v.typical.dynamics.divisions(assessment) for v in self.variants)]
