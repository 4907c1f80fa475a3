"""How much the answer owes to each prior and floor.

That is information, and no sign of a wrong model. A flag needs the data to contradict them.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...core.arrays import Floats
from ...estimators.posterior import Posterior
from .refits import Answer, Refitter, headline_draws

POWERS = (0.99, 1.01)
MOST_DRAWS = 20_000
SENSITIVE = 0.05  # the usual threshold (Kallioinen et al. 2024)
CONTRADICTED = 0.01  # the false alarms that the priors share, and likewise the floors


def prior_scores(posterior: Posterior) -> dict[str, Floats]:
    """Each prior's draws, on the scale on which that prior is standard normal."""
    rows = zip(posterior.assessment.prior.distributions, posterior.scores, strict=False)
    return {name: scores[:MOST_DRAWS] for name, scores in rows if name != "[shocks]"}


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
    """Whether the data push a parameter's median into the far tail of its prior."""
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
