"""From an operating model's block to an UncertainModel, checked against an assessment."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from .. import conf
from ..assessments import Assessment
from ..assessments.distributions import FAR, Sometimes
from ..assessments.documents import Document, as_block, merge, without_nulls
from ..assessments.parameters import RESERVED
from ..assessments.prior_specs import read_distribution
from ..core.errors import InapplicableError, InputError, at
from ..core.settings import Settings
from ..observations.reading.sources import Reader
from .blocks import Keys, file_name, priors_in, with_value, written_out
from .model import OperatingModel
from .strengths import null_of
from .surveys import Surveys, sources_by_series
from .uncertain import Model, UncertainModel, Unknown, Variant, built

# These bear on a study, or on the assessment, and not on the model that is read here.
OTHER_KEYS = ("title", "published", "management", "truth", "changes")
SHIPPED = "rorqual.opmodels.OperatingModel"


class _Outline(Settings):
    surveys: dict[str, Any] = {}
    one_of: dict[str, Any] = {}
    where_possible: bool = False


class _Chance(Settings):
    chance: float = Field(ge=0, le=1)


def read_model(given: Any, assessment: Assessment, *, noise: bool = True) -> UncertainModel:
    block = {k: v for k, v in without_nulls(written_out(given)).items() if k not in OTHER_KEYS}
    if block.pop("_target_", SHIPPED) not in (SHIPPED, OperatingModel):
        raise InputError(
            "only `simulate` is known of this model, so K cannot be solved for. Write it as one of "
            "an operating model's `departures`."
        )
    outline = _Outline.parse({key: block[key] for key in _Outline.model_fields if key in block})
    shared = {k: v for k, v in block.items() if k not in ("one_of", "where_possible")}
    reading = _Reading(assessment, noise, outline.where_possible)
    if outline.where_possible:
        shared = reading.possible_part(shared)
    variants, chances = [reading.variant("", shared, {})], []
    for label, stated in outline.one_of.items():
        with at(f"one_of.{label}"):
            own, chance = alternative(label, stated)
            if chance and reading.is_possible(label, own):
                variants.append(reading.variant(label, shared, own))
                chances.append(chance)
    if sum(chances) > 1 + 1e-9:
        raise InputError(f"one_of: the chances sum to {sum(chances):g}; lower them to 1 in all.")
    return UncertainModel(tuple(variants), (max(1 - sum(chances), 0), *chances), reading.left_out)


def alternative(label: str, stated: Any) -> tuple[Document, float]:
    """The block and the chance of one entry of `one_of`."""
    own = as_block(stated, "chance")
    chance = _Chance.parse({"chance": own.pop("chance")} if "chance" in own else {}).chance
    if "extends" not in own and (not own or file_name(label) in conf.options("opmodel")):
        own["extends"] = label
    own = without_nulls(written_out(own))
    own.pop("title", None)
    if unfit := sorted(own.keys() & {*OTHER_KEYS, "one_of", "where_possible"}):
        raise InputError(f"all the alternatives share `{unfit[0]}`; set it beside `one_of`.")
    return own, chance


def parts_of(block: Mapping[str, Any]) -> Iterator[tuple[str, Document]]:
    """Each departure of a block by its key, as a block of its own."""
    for key, value in block.items():
        if key == "surveys":
            for series, faults in value.items():
                for fault in (fault for fault in as_block(faults) if fault != "outlier_size"):
                    kept = [fault, "outlier_size"] if fault == "outlier_rate" else [fault]
                    own = {name: faults[name] for name in kept if name in faults}
                    yield f"surveys.{series}.{fault}", {"surveys": {series: own}}
        elif key == "departures":
            for position, one in enumerate(value if isinstance(value, list | tuple) else [value]):
                yield f"departures.{position}", {"departures": [one]}
        elif key == "density_dependence":
            yield key, {name: block[name] for name in (key, "fidelity") if name in block}
        elif key != "fidelity" or "density_dependence" not in block:
            yield key, {key: value}


class _Reading:
    def __init__(self, assessment: Assessment, noise: bool, lenient: bool) -> None:
        self.assessment, self.noise, self.lenient = assessment, noise, lenient
        self.left_out: dict[str, str] = {}
        self.reader = Reader((assessment.first_year, assessment.last_year))

    def possible_part(self, block: Document) -> Document:
        kept: Document = {}
        for key, part in parts_of(block):
            if not self.is_possible(key, part):
                continue
            if "departures" in part:
                part = {"departures": [*kept.get("departures", ()), *part["departures"]]}
            kept = merge(kept, part)
        return kept

    def is_possible(self, label: str, block: Document) -> bool:
        if self.lenient:
            try:
                dynamics = self.variant("", block, {}).typical.dynamics
                if dynamics.named():
                    dynamics.check(self.assessment)
            except InapplicableError as error:
                self.left_out[label] = error.needs
        return label not in self.left_out

    def variant(self, label: str, shared: Document, own: Document) -> Variant:
        block = dict(merge(shared, own, strict=False))
        if not isinstance(listed := block.get("departures", []), list):
            block["departures"] = list(listed) if isinstance(listed, tuple) else [listed]
        if "departures" in shared and "departures" in own:
            block["departures"] = [*shared["departures"], *own["departures"]]
        unknowns, alone = [], dict(priors_in(own))
        for keys, given in priors_in(block):
            with at(".".join(keys)):
                unknowns.append(self._unknown(keys, given, label if keys in alone else ""))
        if len({unknown.name for unknown in unknowns}) < len(unknowns):
            raise InputError("two priors would have one name; rename a series that has one.")
        for unknown in unknowns:
            block = with_value(block, unknown.keys, unknown.usual)
        dynamics, surveys = _model(block)
        for unknown in unknowns:
            _check_ends(block, unknown)
        with at("surveys"):
            sources_by_series(self.assessment, surveys, noise=self.noise)
        positions = {int(u.keys[1]) for u in unknowns if u.keys[0] == "departures"}
        blocks = {position: block["departures"][position] for position in positions}
        typical = Model(dynamics.prepared(self.assessment), surveys)
        return Variant(label, typical, tuple(unknowns), blocks)

    def _unknown(self, keys: Keys, given: Document, label: str) -> Unknown:
        null = self._null(keys, "chance" in given and "otherwise" not in given)
        decides = null is None and "otherwise" not in given and given.get("chance", 1) != 1
        if "otherwise" not in given:
            given = {"chance": 1, "otherwise": null or 0} | given
        prior = read_distribution(given, self.reader)
        assert isinstance(prior, Sometimes)
        words = [label, *keys[1:]] if label and keys[1:] else [label, *keys[keys[0] == "surveys" :]]
        name = re.sub(r"\W", "_", "_".join(filter(None, words)))
        while name in self.assessment.prior.names or RESERVED.fullmatch(name) or name[0].isdigit():
            name = f"assumed_{name}"
        return Unknown(name, keys, prior, decides)

    def _null(self, keys: Keys, needed: bool) -> float | None:
        if keys not in (("mu",), ("depensation",)):
            return null_of(".".join(keys))
        # These take the place of the assessment's own.
        own = self.assessment.fixed_mu if keys == ("mu",) else self.assessment.depensation.constant
        if own is not None:
            return own
        if needed:
            raise InapplicableError(
                "the assessment estimates this itself, so it has no one value to fall back on. "
                "Remove `chance`, or give `otherwise`.",
                "an assessment that does not estimate it already",
            )
        return None


def _model(block: Document) -> Model:
    own = {key: value for key, value in block.items() if key != "surveys"}
    if "departures" in own:
        with at("departures"):
            own["departures"] = [built(one) for one in own["departures"]]
    surveys = Surveys.parse({"surveys": block.get("surveys", {})}).surveys
    return Model(OperatingModel.parse(own), surveys)


def _check_ends(typical: Document, unknown: Unknown) -> None:
    """No draw is checked again, so every value that can be drawn must make sense."""
    prior = unknown.prior
    ends = prior.strength(np.array([-FAR, FAR])).tolist()
    for value in ends if unknown.decides or prior.chance == 1 else [*ends, prior.null]:
        try:
            _model(with_value(typical, unknown.keys, unknown.typed(value)))
        except InputError as error:
            raise InputError(
                f"{error} The prior of {unknown.key} can give {value:.3g}; narrow it, or add "
                "`bounds`."
            ) from None
