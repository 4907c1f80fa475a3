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
from .luck import Seeds, uniforms

ROUNDS = 2  # of guessing which points are outliers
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
    series: Series, expected: Floats, q: Floats, values: Values, seeds: Seeds, floor: float
) -> Scored:
    """`expected` is by (draw, point), at this `q` of each draw. `floor` is the least sigma.

    Each draw has outliers of its own, which are proposed with the data in view and weighed for
    that, so its likelihood is right on average.
    """
    (draws, points), assumed = expected.shape, series.assumed or Faults({}, 0)
    faults = assumed.at(values, draws)
    own = {n: np.broadcast_to(values[n], draws) for e in series.expressions for n in e.names}
    inflation, log_ratio = np.repeat(faults["cv_factor"], points, axis=1), np.zeros(draws)
    floors = (
        floor / faults["cv_factor"][:, 0]
    )  # it is the errors that have a floor, not their cause
    if (some := np.flatnonzero(faults["outlier_rate"])).size:
        theirs = {fault: value[some] for fault, value in faults.items()}
        chances = _outlier_chances(series, expected[some], _of(own, some), theirs, floors[some])
        struck = uniforms(seeds[some], f"outliers {series.name}", chances.shape[1]) < chances
        rate = theirs["outlier_rate"]
        log_ratio[some] = np.log(np.where(struck, rate / chances, (1 - rate) / (1 - chances))).sum(
            1
        )
        inflation[some] *= np.where(struck, theirs["outlier_size"], 1)[:, _units(series)]
    scatter = Scatter(inflation, faults["autocorrelation"])
    if not series.continuous and faults["autocorrelation"].any():
        scatter = scatter._replace(ranks=uniforms(seeds, f"ranks {series.name}", points))
    nuisance = series.nuisance_at(expected, own, scatter, floors)
    expected, sigma = _settled(expected, nuisance)
    logs = series.log_density(expected, sigma, scatter)[:, series.fitted].sum(axis=1)
    logs += nuisance.log_volume - series.data_terms
    statistics = np.array([-logs, q * nuisance.q, sigma])
    weighted = series.weight * logs + log_ratio if series.weight else np.zeros(draws)
    return Scored(weighted, statistics, (expected * series.fitted).T)


def _outlier_chances(
    series: Series, expected: Floats, values: Values, faults: dict[str, Floats], floors: Floats
) -> Floats:
    """By (draw, unit), as expectation-maximisation has them if the errors are independent."""
    rate, size, units = faults["outlier_rate"], faults["outlier_size"], _units(series)
    usual = np.repeat(faults["cv_factor"], len(units), axis=1)
    chances = np.repeat(rate, units.max() + 1, axis=1)
    firsts = np.flatnonzero(np.diff(units, prepend=-1))
    for _ in range(ROUNDS if series.has_free_q or series.fits_sigma else 1):
        blend = usual * (1 - chances + chances / size**2)[:, units] ** -0.5
        settled = _settled(expected, series.nuisance_at(expected, values, Scatter(blend), floors))
        plain, wild = (series.log_density(*settled, Scatter(x)) for x in (usual, usual * size))
        evidence = np.add.reduceat(np.nan_to_num(wild - plain) * series.fitted, firsts, axis=1)
        chances = special.expit(special.logit(rate) + series.weight * evidence)
    return np.asarray((1 - FROM_PRIOR) * chances + FROM_PRIOR * rate)


def _settled(expected: Floats, nuisance: Nuisance) -> tuple[Floats, Floats]:
    """The expected values at its q, and its sigma by (draw)."""
    sigma = np.broadcast_to(nuisance.sigma, len(expected))
    return expected * np.expand_dims(nuisance.q, -1), sigma


def _units(series: Series) -> Integers:
    return np.unique(series.outlier_units, return_inverse=True)[1]


def _of(values: dict[str, Floats], which: Integers) -> dict[str, Floats]:
    return {name: drawn[which] for name, drawn in values.items()}
