"""A series' likelihood in plain NumPy, with errors that may scatter otherwise than it states.

It leaves out just the terms that the kernel does, which no fault changes, so the marginal
likelihoods of the two can be compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats, Integers
from ...core.expressions import Values
from ...observations.faults import Faults, Nuisance, Scatter
from ...observations.series import Series
from ..luck import Seeds, uniforms

ROUNDS = 2  # of guessing which points are outliers
# A fitted sigma hides outliers, so guesses start from these shares of it.
STARTS = 1.0, 0.35
FAINT = 0.01  # a series with no more weight than this says nothing of its outliers
TRIES = 4  # sets of outliers for each draw, unless the guess is exact
FROM_PRIOR = 0.05  # the share of each guess that is left to chance, which bounds the weights


class Scored(NamedTuple):
    """The draw comes last."""

    log_likelihood: Floats  # with the series' weight
    statistics: Floats  # [nll, q, sigma]
    expected: Floats  # (point)


def scatters(series: Series, values: Values, draws: int) -> Flags:
    """The draws in which its errors are not as it states."""
    if series.assumed is None or not series.is_scattered:
        return np.zeros(draws, dtype=bool)
    faults = series.assumed
    noisier, wild = np.not_equal(faults["cv_factor"](values), 1), faults["outlier_rate"](values)
    return np.broadcast_to(noisier | (wild != 0) | (faults["autocorrelation"](values) != 0), draws)


@np.errstate(all="ignore")  # a draw that the data rule out has no finite likelihood
def score(
    series: Series, expected: Floats, q: Floats, values: Values, seeds: Seeds, floor: Floats | float
) -> Scored:
    """`expected` is by (draw, point), at this `q` of each draw. `floor` is the least sigma.

    Each draw has outliers of its own, which are proposed with the data in view and weighed for
    that, so its likelihood is right on average.
    """
    draws, assumed = len(expected), series.assumed or Faults({}, 0)
    own = {n: np.broadcast_to(values[n], draws) for e in series.expressions for n in e.names}
    faults = assumed.at(values, draws)
    # It is the errors that have a floor, and not the part of them that is stated.
    cases = _Cases(series, expected, own, faults, floor / faults["cv_factor"][:, 0], seeds)
    struck, log_mean = np.zeros(expected.shape, dtype=bool), np.zeros(draws)
    if (some := np.flatnonzero(faults["outlier_rate"])).size:
        struck[some], log_mean[some] = _outliers(cases.of(some))
    logs, nuisance = cases.log_likelihood(struck)
    weighted = series.weight * logs if series.weight else np.zeros(draws)
    weighted[some] = log_mean[some]
    expected, sigma = _settled(expected, nuisance)
    return Scored(weighted, np.array([-logs, q * nuisance.q, sigma]), (expected * series.fitted).T)


@np.errstate(all="ignore")
def densities_at(series: Series, expected: list[Floats], nuisance: Nuisance) -> Floats:
    """Each point's log density, with its errors as they are stated."""
    logs = [series.log_density(*_settled(one, nuisance), Scatter()) for one in expected]
    return np.where(series.fitted, logs, 0)


class _Cases(NamedTuple):
    """One series in some draws, which come first."""

    series: Series
    expected: Floats
    values: dict[str, Floats]
    faults: dict[str, Floats]
    floors: Floats
    seeds: Seeds

    def of(self, which: Integers) -> "_Cases":
        values, faults = ({k: v[which] for k, v in d.items()} for d in (self.values, self.faults))
        given = self.floors[which], self.seeds[which]
        return _Cases(self.series, self.expected[which], values, faults, *given)

    def log_likelihood(self, struck: Flags) -> tuple[Floats, Nuisance]:
        """If these points are the outliers."""
        series, faults = self.series, self.faults
        inflation = faults["cv_factor"] * np.where(struck, faults["outlier_size"], 1)
        scatter = Scatter(inflation, faults["autocorrelation"])
        if not series.continuous and faults["autocorrelation"].any():
            ranks = uniforms(self.seeds, f"ranks {series.name}", len(series.years))
            scatter = scatter._replace(ranks=ranks)
        nuisance = series.nuisance_at(self.expected, self.values, scatter, self.floors)
        logs = series.log_density(*_settled(self.expected, nuisance), scatter)[:, series.fitted]
        return logs.sum(axis=1) + nuisance.log_volume - series.data_terms, nuisance


def _outliers(cases: _Cases) -> tuple[Flags, Floats]:
    """One likely set for each draw, and the log of the weighted likelihood's mean over all sets."""
    series, rate, units = cases.series, cases.faults["outlier_rate"], _units(cases.series)
    guesses = np.broadcast_to(rate, (1, len(rate), units.max() + 1))
    if matters := series.weight > FAINT:
        guesses = np.array([_chances(cases, start) for start in STARTS[: 1 + series.fits_sigma]])
    linked = series.has_free_q or series.fits_sigma or series.correlated is not None
    linked |= series.assumed is not None and series.assumed.has("autocorrelation")
    tries = TRIES if linked and matters else 1
    draws, size = guesses.shape[1:]
    luck = uniforms(cases.seeds, f"outliers {series.name}", TRIES * size + 1)
    proposed = guesses[np.arange(tries) % len(guesses)]
    struck = luck[:, : tries * size].reshape(draws, tries, size).swapaxes(0, 1) < proposed

    def log_chance(chances: Floats) -> Floats:
        return np.asarray(np.log(np.where(struck, chances, 1 - chances)).sum(axis=-1))

    logs = log_chance(rate) - special.logsumexp(
        [log_chance(g) for g in guesses], 0, 1 / len(guesses)
    )
    if series.weight:
        tiled = cases.of(np.tile(np.arange(draws), tries))
        found = tiled.log_likelihood(struck.reshape(-1, size)[:, units])[0]
        logs += series.weight * np.nan_to_num(found, nan=-np.inf).reshape(tries, draws)
    shares = np.cumsum(special.softmax(logs, axis=0), axis=0)
    chosen = (shares[:-1] < luck[:, -1]).sum(axis=0)
    log_mean = special.logsumexp(logs, axis=0) - np.log(tries)
    return struck[chosen, np.arange(draws)][:, units], log_mean * (series.weight > 0)


def _chances(cases: _Cases, start: float) -> Floats:
    """That each unit is an outlier, by expectation-maximisation with independent errors."""
    series, expected, values, faults, floors, _ = cases
    rate, size, units = faults["outlier_rate"], faults["outlier_size"], _units(series)
    usual = np.repeat(faults["cv_factor"], len(units), axis=1)
    chances = np.repeat(rate, units.max() + 1, axis=1)
    firsts = np.flatnonzero(np.diff(units, prepend=-1))
    for turn in range(ROUNDS if series.has_free_q or series.fits_sigma else 1):
        blend = usual * (1 - chances + chances / size**2)[:, units] ** -0.5
        fitted, sigma = _settled(
            expected, series.nuisance_at(expected, values, Scatter(blend), floors)
        )
        sigma = sigma * (1 if turn else start)
        plain, wild = (series.log_density(fitted, sigma, Scatter(x)) for x in (usual, usual * size))
        evidence = np.add.reduceat(np.nan_to_num(wild - plain) * series.fitted, firsts, axis=1)
        chances = special.expit(special.logit(rate) + series.weight * evidence)
    return np.asarray((1 - FROM_PRIOR) * chances + FROM_PRIOR * rate)


def _settled(expected: Floats, nuisance: Nuisance) -> tuple[Floats, Floats]:
    """The expected values at its q, and its sigma by (draw)."""
    sigma = np.broadcast_to(nuisance.sigma, len(expected))
    return expected * np.expand_dims(nuisance.q, -1), sigma


def _units(series: Series) -> Integers:
    return np.unique(series.outlier_units, return_inverse=True)[1]
