"""Which departures an audit tries, and the truths that each is tried on."""

import re
from collections.abc import Iterator, Mapping

from ... import conf
from ...assessments.documents import Document
from ...core.errors import InputError
from ..configuration.catalogue import expand
from ..studies.study import Study
from ..studies.trials import plans_of

BASE, FEEDING_BASE = "base", "base (truths that survive on the feeding areas)"
NOT_DEPARTURES = (BASE, "iwc_ages")  # the second is the life history of a standard trial
SUB_AREAS = "12"  # stands for N in gamma_N and highend_N


def departures_of(given: Study) -> Iterator[tuple[str, Document]]:
    """Those that the user named, or else all that are shipped."""
    chosen = {
        label: given.spec.opmodels[label] for label, s in given.scenarios.items() if s.departs
    }
    yield from chosen.items()
    for name in () if chosen else conf.options("opmodel"):
        if name not in NOT_DEPARTURES:
            yield (label := re.sub(r"_N$", f"_{SUB_AREAS}", name)), expand("opmodel", {}, label)


def applicable(
    study: Study, blocks: Mapping[str, Document]
) -> tuple[dict[str, Document], dict[str, str]]:
    """The departures that can act on this assessment, and why each of the others cannot."""
    plans_of(study)  # a fault of the assessment itself is not one of a departure
    kept, left_out = {}, {}
    for label, block in blocks.items():
        try:
            ((plan, truth_of),) = plans_of(study.varied(opmodels={label: block})).values()
            if callable(check := getattr(plan.scenario.simulator, "check", None)):
                check(plan.scenario.world, truth_of(0))
            kept[label] = block
        except InputError as error:
            left_out[label] = (
                str(error).removeprefix(f"opmodels.{label}: ").removeprefix("surveys: ")
            )
    return kept, left_out


def with_baselines(study: Study, blocks: Mapping[str, Document]) -> dict[str, Document]:
    """The departures, after the operating models with none that they are compared with.

    Few draws of the usual fit survive where whales keep to their feeding areas, and those are
    not typical. That departure and its baseline therefore take truths from its own fit.
    """
    baselines: dict[str, Document] = {BASE: {}}
    feeding = {
        label
        for label, block in blocks.items()
        if block.get("density_dependence") == "feeding"
        and block.get("fidelity", 1) == 1
        and "truth" not in block
    }
    own = {"truth": study.spec.truth | {"estimator": "feeding_density_sir"}}
    if feeding:
        try:
            plans_of(study.varied(opmodels={BASE: own}))
            baselines[FEEDING_BASE] = own
        except InputError:  # that model cannot be fitted, so the survivors must do
            feeding = set()
    for label, block in blocks.items():
        if "truth" in block:
            baselines[f"{BASE} of {label[:80]}"] = {"truth": block["truth"]}
    return baselines | {k: block | own if k in feeding else block for k, block in blocks.items()}
