"""A rule's limits for real data."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...assessments import load_assessment
from ...assessments.documents import Document, as_block, changed
from ...core.errors import InputError, at
from ...core.streams import stream
from ...management import CLA, PBR, ControlLaw, Data
from ...management.areas import grounds_of, pooled
from ...management.data import is_estimate
from ...management.rules import limits_of
from ..configuration.catalogue import SHIPPED, expand
from ..fits.spec import sampler_block
from ..studies.estimation.estimators import build_estimator
from ..studies.plans import Method
from ..studies.spec import StudySpec
from .plan import build_rule

NOT_CERTIFIED = (
    "This is Rorqual's own calculation. It is not the IWC's certified program, and its result is "
    "not an official catch limit."
)
FIT_SETTINGS = ("sampler", "seed", "interval")
ESS = 10_000  # for an estimator in a rule, unless the sampler is given


def limit(
    assessment: str | Path,
    rule: str | Mapping[str, Any] = "cla",
    *,
    year: int,
    grounds: Sequence[str] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """The catch limits that a rule gives for real data. This is not the IWC's certified program.

    Args:
        assessment: A shipped assessment's name, or an assessment file.
        rule: A shipped rule's name, or a block as in a study: {"extends": "cla", "slope": 2}.
        year: The year that the limits are for. Only earlier data are used.
        grounds: The grounds to be hunted. By default, those with an abundance estimate.
        changes: Changes to the assessment; and `sampler` and `seed`, for a rule that fits it.

    Returns:
        The columns `ground` and `limit`. `attrs` has the `rule` in words, `notes` and `warnings`.

    Raises:
        InputError: For a mistake in the input, or data that give no limit.

    Example:
        >>> limit("johnston2005/kf", "pbr", year=2005).round()
               ground  limit
        0  west_coast   73.0
        1  east_coast   32.0
    """
    if type(year) is not int or not 0 <= year <= 9_999:
        raise InputError(f"year: give the year that the limit is for, as year=2030, not {year!r}.")
    own = changed(changes)
    settings = {key: own.pop(key) for key in FIT_SETTINGS if key in own}
    settings["sampler"] = sampler_block(settings.get("sampler"), ESS)
    spec = StudySpec.parse({"truth": {}, "opmodels": {"base": {}}} | settings)
    block, fitted = _block(rule), as_block(own.pop("estimator", None))
    if fitted and "estimator" not in block:
        raise InputError("estimator: this rule fits nothing; add rule=control_law.")
    if "name" in fitted:
        block["estimator"] = fitted.pop("name")
    loaded, beside = load_assessment(assessment, changes=own), Path(assessment).resolve().parent
    module = str(block["_target_"]).partition(".")[0]
    folder = beside if (beside / f"{module}.py").is_file() else Path.cwd()

    def estimator(label: str) -> Method:
        return build_estimator(expand("estimator", {"extends": label} | fitted), spec, folder)

    with at("rule"):
        method = build_rule(block, folder, estimator)
    with at(assessment):
        data = Data.of(loaded, year, [grounds] if isinstance(grounds, str) else grounds)
        built = method.built.rule
        if isinstance(built, CLA | PBR) and not any(
            len(data.estimates(g).years) for g in data.grounds
        ):
            raise InputError(
                f"this rule needs an abundance estimate from before {year} on "
                f"{' or '.join(data.grounds)}: a series of `kind: abundance` with CVs, and with a "
                "weight above 0. Add one, or choose another year or other grounds."
            )
        limits = limits_of(built, data, stream(spec.seed, "fit"))[0]
    table = pd.DataFrame({"ground": data.grounds, "limit": limits})
    later = [series.name for series in loaded.observations if series.years.max() >= year]
    notes = [note for note in loaded.notes if note not in loaded.warnings]
    table.attrs = {"rule": method.description, "warnings": [*loaded.warnings, *data.warnings]}
    table.attrs["notes"] = [*notes, *_notes(built, data, later)]
    return table


def _block(rule: str | Mapping[str, Any]) -> Document:
    block = {"name": rule} if isinstance(rule, str) else changed(rule)
    name = block.pop("name", None)
    if name and not SHIPPED.path("rule", name) and SHIPPED.path("estimator", name):
        name, block = "control_law", {"estimator": name} | block
    with at("rule"):
        return expand("rule", block, str(name or "cla"))


def _notes(rule: object, data: Data, later: Sequence[str]) -> list[str]:
    """Whatever was assumed or left out."""
    known, notes = data.known, []
    assessment = known.assessment
    if later:
        notes.append(f"Data from {data.year} on are left out, in {', '.join(later)}.")
    if others := [name for name in assessment.ground_names if name not in data.grounds]:
        notes.append(f"No limit is set on {', '.join(others)}; choose others with grounds=[A,B].")
    if isinstance(rule, CLA | PBR):
        if unused := [s.name for s in assessment.observations if not is_estimate(s)]:
            notes.append(f"The rule uses abundance estimates alone, and not {', '.join(unused)}.")
        if any(term.is_rate for ground in assessment.grounds for term in ground.catches):
            notes.append("The rule takes no account of the removals that are given as a `rate`.")
        if known.values:
            means = ", ".join(f"{name} {value:.3g}" for name, value in known.values.items())
            notes.append(f"Parameters are taken at their prior means: {means}.")
        for ground in (g for g in data.grounds if data.share(g) < 1):
            notes.append(
                f"The whales of {ground} are hunted elsewhere too, so it gets "
                f"{data.share(ground):.0%} of their limit."
            )
    if isinstance(rule, CLA | ControlLaw):
        caught = np.flatnonzero(known.catches[:-1].sum(axis=1))
        if len(caught) and (last := assessment.first_year + caught[-1]) < data.year - 1:
            notes.append(f"No catch is recorded after {last}, so none is assumed.")
    if isinstance(rule, CLA):
        for ground in data.grounds:
            own, every = (data.catches(ground, elsewhere=e).sum() for e in (False, True))
            if rule.catches_elsewhere and every > own + 0.5:
                notes.append(
                    f"{ground}: {every - own:,.0f} of its whales that were caught on other grounds "
                    "are counted; rule.catches_elsewhere=false leaves them out."
                )
        notes += _of_areas(rule, data)
    return notes


def _of_areas(rule: CLA, data: Data) -> Iterator[str]:
    combined = [grounds_of(members) for members in rule.cascade]
    for role, areas in (("shared out", combined), ("a cap", rule.cap)):
        for grounds in areas:
            found = pooled(data, grounds, rule.pool)
            sums = map("{:,.0f} in {} (CV {:.3f})".format, found.values, found.years, found.cv)
            yield (
                f"{'+'.join(grounds)} has a limit of {rule.of_area(data, grounds)[0]:,.1f}, which "
                f"is {role}. Its surveys add up to {', '.join(sums) or 'nothing'}; rule.pool says "
                "which go together."
            )
    alone = [[g] for g in data.grounds if not any(g in grounds for grounds in combined)]
    for grounds in (*combined, *alone):
        for last in pooled(data, grounds, rule.pool).years[-1:]:
            if (late := data.year - last - rule.phase_out_after) > 0 and rule.phase_out_rate:
                area, cut = "+".join(grounds), min(late * rule.phase_out_rate, 1)
                yield f"{area}: last surveyed in {last}, so phase-out takes {cut:.0%}."
