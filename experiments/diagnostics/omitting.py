"""An assessment without some of its data, and without what its priors had learnt from them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...assessments.distributions import LogUniform
from ...core.arrays import Flags
from ...core.errors import InputError
from ...core.expressions import Expression
from ...observations.kinds import Counts
from ...observations.series import Series
from ...population.structure import Stock, Target

FEWEST_FOR_SIGMA = 3
# A target's prior that spans a larger factor than this is vague, and rests on no survey.
VAGUE = 30.0
WIDENING = 10.0  # on each side, of a prior that has lost its survey and can move to no other


def without(assessment: Assessment, keep: Mapping[str, Flags]) -> Assessment:
    """With only the points that `keep` marks, in the series that it names.

    A series goes whole if too little is left to fit. A target whose prior rests on a survey that
    goes is moved to the nearest survey that stays, or else made vague.
    """
    masks = {s.name: _usable(s, keep.get(s.name)) for s in assessment.observations}
    left = tuple(
        series if masks[series.name].all() else series.subset(masks[series.name])
        for series in assessment.observations
        if masks[series.name].any()
    )
    # Priors `around` the data are fixed where they are, so that their series is free to go.
    fixed = [replace(s, target=replace(s.target, around=None)) for s in assessment.stocks]
    reduced = replace(assessment, stocks=tuple(fixed), observations=left, planned=())
    for stock in assessment.stocks:
        if (ground := _lost_survey(assessment, stock, masks)) is not None:
            reduced = _moved(reduced, stock, ground)
    return replace(reduced, prior=reduced.prior.needed_for(reduced.expressions()))


def _usable(series: Series, keep: Flags | None) -> Flags:
    if keep is None or keep.all():
        return np.ones(len(series.years), dtype=bool)
    too_short = series.fits_sigma and keep.sum() < FEWEST_FOR_SIGMA
    empty = isinstance(series, Counts) and not series.observed[keep].any()
    return keep & (not too_short and not empty and bool(series.fitted[keep].any()))


def _lost_survey(assessment: Assessment, stock: Stock, masks: Mapping[str, Flags]) -> str | None:
    """The ground of the survey behind this stock's target, if that survey goes.

    A prior that is written as numbers is taken to rest on the estimate nearest to its year.
    """
    target = stock.target
    own = {g.name for g in assessment.grounds if list(g.shares) == [stock.name]} | {target.ground}
    surveys = [
        (abs(year - target.year), bool(kept), ground)
        for series in assessment.observations
        for year, ground, kept in zip(series.years, series.grounds, masks[series.name], strict=True)
        if series.name == target.around
        or (not target.around and series.kind == "abundance" and ground in own)
    ]
    if not surveys or (nearest := min(surveys))[1]:
        return None
    low, high = _reach(assessment, target)
    return nearest[2] if target.around or high < VAGUE * low else None


def _reach(assessment: Assessment, target: Target) -> tuple[float, float]:
    ends = np.quantile(
        target.abundance(assessment.prior.needed_for([target.abundance]).quasi_sample()), [0, 1]
    )
    return max(float(ends[0]), 1.0), float(ends[1])


def _moved(assessment: Assessment, stock: Stock, ground: str) -> Assessment:
    key, (low, high) = f"target[{stock.name}]", _reach(assessment, stock.target)
    vague = {**assessment.prior.distributions, key: LogUniform(low / WIDENING, high * WIDENING)}
    derived = {name: e for name, e in assessment.prior.derived.items() if name != key}
    prior = replace(assessment.prior, distributions=vague, derived=derived)

    def aimed(year: int, around: str | None) -> Assessment:
        target = replace(stock.target, year=year, abundance=Expression.variable(key), around=around)
        stocks = (
            replace(s, target=target) if s.name == stock.name else s for s in assessment.stocks
        )
        return replace(assessment, stocks=tuple(stocks), prior=prior)

    others = [
        (abs(year - stock.target.year), int(year), series.name)
        for series in assessment.observations
        if series.kind == "abundance" and series.grounds[0] == ground
        for year in series.years
    ]
    for _, year, name in sorted(others):
        with suppress(InputError):  # it may have no CV
            return aimed(year, name).with_observations(assessment.observations)
    return aimed(stock.target.year, None)
