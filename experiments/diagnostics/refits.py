"""What the answer owes to each series, point, prior and floor, mostly by fitting without it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...assessments.distributions import LogUniform
from ...core.arrays import Flags, Floats
from ...core.errors import InputError
from ...core.expressions import Expression
from ...core.streams import stream
from ...estimators import MixingSIR
from ...estimators.posterior import Posterior
from ...estimators.samplers import Adaptive
from ...observations.series import Series
from ...population.quantities import headline_names
from ...population.structure import Stock, Target
from .checks import Check
from .residuals import by_series, is_checked

LIGHT_ESS = 300  # of the refits of simulated data, which are many
# Of the whole fit's variance. A difference with less is lost in Monte Carlo error.
LEAST_DIFFERENCE = 0.25
MOST_PARETO_K = 0.7
POWERS = (0.99, 1.01)
MOST_DRAWS = 20_000
SENSITIVE = 0.05  # the usual threshold (Kallioinen et al. 2024)
CONTRADICTED = 0.01  # the false alarms that the priors share, and likewise the floors
# A target's prior that spans a larger factor than this is vague, and rests on no survey.
VAGUE = 30.0
WIDENING = 10.0  # on each side, of a prior that has lost its survey and can move to no other


class RefitError(Exception):
    """A refit cannot be made, or cannot be trusted."""


@dataclass(frozen=True)
class Refitter:
    """Fits whose random numbers depend on what they are for, and not on their order."""

    ess: int
    seed: int
    case: int | str

    def __call__(self, assessment: Assessment, *purpose: str | int) -> Posterior:
        rng = stream(self.seed, self.case, "refit", *purpose)
        try:
            posterior = MixingSIR(sampler=Adaptive(ess=self.ess)).fit(assessment, rng)
        except InputError as error:
            raise RefitError(str(error).partition(":")[0].rstrip(".")) from None
        if posterior.status != "ok":
            raise RefitError(posterior.status.partition(":")[0])
        return posterior


def headline_draws(posterior: Posterior) -> Floats:
    """By (draw, stock, quantity), with K in logs."""
    names = headline_names(posterior.quantities)
    capacity, *others = (posterior.quantities[name] for name in names)
    return np.stack([np.log(capacity), *others], axis=-1)


class Answer(NamedTuple):
    """The headline of a fit, by (stock, quantity). The moments are those of ln K."""

    levels: Floats  # the median and the interval's ends come first
    mean: Floats
    variance: Floats

    @classmethod
    def of(
        cls, posterior: Posterior, interval: float = 0.9, weights: Floats | None = None
    ) -> "Answer":
        draws = headline_draws(posterior)[: None if weights is None else len(weights)]
        shares = [0.5, (1 - interval) / 2, (1 + interval) / 2]
        levels = np.quantile(draws, shares, axis=0, weights=weights, method="inverted_cdf")
        levels[..., 0] = np.exp(levels[..., 0])
        mean = np.average(draws, axis=0, weights=weights)
        variance = np.average((draws - mean) ** 2, axis=0, weights=weights)
        return cls(levels, mean, np.where(variance > 1e-16, variance, np.nan))  # r may be fixed

    def shift(self, whole: "Answer") -> Floats:
        """Of the median, in standard deviations of the whole fit."""
        moved = self.levels[0] - whole.levels[0]
        moved[:, 0] = np.log(self.levels[0, :, 0] / whole.levels[0, :, 0])
        return np.asarray(moved / np.sqrt(whole.variance))

    def conflict(self, whole: "Answer") -> Floats:
        """The shift over what chance would give: a fit of fewer data is wider (Hausman 1978)."""
        difference = np.maximum(self.variance - whole.variance, LEAST_DIFFERENCE * whole.variance)
        return np.asarray((self.mean - whole.mean) / np.sqrt(difference))


def largest(values: Floats) -> float:
    """The greatest size; NaN if all are."""
    return float(np.fmax.reduce(abs(values), axis=None))


def rival_series(assessment: Assessment) -> list[Series]:
    """The series that can be left out, since there are others."""
    checked = [series for series in assessment.observations if is_checked(series)]
    return checked if len(checked) > 1 else []


def without_series(assessment: Assessment, series: Series, refit: Refitter) -> Posterior:
    nothing = np.zeros(len(series.years), dtype=bool)
    return refit(without(assessment, {series.name: nothing}), "series", series.name)


def conflict_check(name: str, reduced: Answer, whole: Answer) -> Check:
    return Check("conflict", name, largest(reduced.conflict(whole)))


def without_point(assessment: Assessment, name: str, point: Flags, refit: Refitter) -> Posterior:
    return refit(without(assessment, {name: ~point}), "point", name, int(point.argmax()))


def leave_one_out(posterior: Posterior) -> Iterator[tuple[Series, Flags, Floats | None]]:
    """Each observation, with weights that leave it out; or None if only a refit can.

    A fitted q or sigma has seen the point, and a target's prior may rest on an abundance.
    """
    from arviz_stats.base import array_stats

    for series, expected, sigma in by_series(posterior, posterior.expected):
        if not is_checked(series):
            continue
        entangled = series.has_free_q or series.fits_sigma or series.anchors_targets
        entangled = entangled or series.is_scattered
        logs = None if entangled else series.weight * series.log_likelihood(expected, sigma)
        for unit in np.unique(series.units[series.fitted]):
            point, weights = series.units == unit, None
            if logs is not None:
                try:
                    smoothed, shape = array_stats.psislw(logs[:, point].sum(axis=1))
                except ValueError:  # every draw finds it equally likely
                    smoothed, shape = np.zeros(len(logs)), 0
                weights = np.exp(smoothed) if shape < MOST_PARETO_K else None
            yield series, point, weights


def prior_scores(posterior: Posterior) -> dict[str, Floats]:
    """Each prior's draws, on the scale on which that prior is standard normal."""
    rows = zip(posterior.assessment.prior.distributions, posterior.scores, strict=False)
    return {name: scores[:MOST_DRAWS] for name, scores in rows if not name.startswith("[")}


def sensitivity(scores: Floats, draws: Floats) -> Floats:
    """Of `draws` by (draw, ...), to raising a prior to a power on the scale of its `scores`.

    On its own scale a uniform prior is the same at any power, however much it decides.
    """
    from arviz_stats.base import array_stats

    weights = [np.exp(array_stats.power_scale_lw(-(scores**2) / 2, alpha=a)) for a in POWERS]
    found = np.zeros(draws.shape[1:])
    for cell in np.ndindex(found.shape):
        if np.ptp(column := draws[: len(scores), *cell]) > 0:
            found[cell] = array_stats.power_scale_sense(
                column[None], weights[0][None], weights[1][None], *POWERS
            )
    return found


def sensitivities(posterior: Posterior) -> Floats:
    """By (prior, stock, quantity)."""
    draws = headline_draws(posterior)
    found = [sensitivity(scores, draws) for scores in prior_scores(posterior).values()]
    return np.reshape(found, (len(found), *draws.shape[1:]))


def contradicted(scores: Floats, priors: int) -> bool:
    """Whether the data push a parameter's median into the far tail of its prior.

    Only that raises a flag: an answer that owes much to a prior is no sign of a wrong model.
    """
    return bool(2 * special.ndtr(-abs(np.median(scores))) < CONTRADICTED / priors)


def without_floor(
    assessment: Assessment, stock: int, interval: float, refit: Refitter
) -> tuple[Answer, float]:
    """The answer without one stock's floor, and the share of that posterior below the floor."""
    stocks = list(assessment.stocks)
    floor, stocks[stock] = stocks[stock].floor, replace(stocks[stock], floor=0.0)
    posterior = refit(replace(assessment, stocks=tuple(stocks)), "floor", stock)
    below = posterior.quantities["N_min"][:, stock] < floor
    return Answer.of(posterior, interval), float(below.mean())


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
    return keep & series.can_be_fitted(keep)


def _lost_survey(assessment: Assessment, stock: Stock, masks: Mapping[str, Flags]) -> str | None:
    """The ground of the survey behind this stock's target, if that survey goes.

    A prior that is written as numbers is taken to rest on the estimate nearest to its year.
    """
    if (target := stock.target).is_capacity:  # a prior on K rests on no survey
        return None
    own = {g.name for g in assessment.grounds if list(g.shares) == [stock.name]} | {target.ground}
    surveys = [
        (abs(year - target.year), bool(kept), ground)
        for series in assessment.observations
        for year, ground, kept in zip(series.years, series.grounds, masks[series.name], strict=True)
        if series.name == target.around
        or (not target.around and series.anchors_targets and not series.part and ground in own)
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
        target = replace(
            stock.target, year=year, abundance=Expression.variable(key), around=around, stretch=None
        )
        stocks = (
            replace(s, target=target) if s.name == stock.name else s for s in assessment.stocks
        )
        return replace(assessment, stocks=tuple(stocks), prior=prior)

    others = [
        (abs(year - stock.target.year), int(year), series.name)
        for series in assessment.observations
        if series.anchors_targets and not series.part and series.grounds[0] == ground
        for year in series.years
    ]
    for _, year, name in sorted(others):
        with suppress(InputError):  # it may have no CV
            return aimed(year, name).with_observations(assessment.observations)
    return aimed(stock.target.year, None)
