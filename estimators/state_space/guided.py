"""Draws whose shocks are proposed with the data in view, for when the prior's would collapse.

Shocks are first drawn from the prior. The few sums of them that the data see are then replaced
by a draw from about their best values, given the parameters and all else about the shocks. A
draw's likelihood is multiplied by the density of those sums under the prior over their density
under that proposal, which makes its weight exact however good or bad the guide is.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...assessments.distributions import LogNormal
from ...core.arrays import Flags, Floats
from ..backwards import Draws
from ..kernel.feasibility import Outcome
from .guide import Guide
from .shocks import PriorShocks, own_normals

PRIOR_SHARE = 0.02  # of the proposal, which bounds the weights
MOST_STEPS = 8
CLOSE = 1.0  # a last step, squared, in standard deviations of the proposal for each sum
# A fitted sigma makes the likelihood a mixture of normals of every width. Each draw is given one
# of the widths as a further parameter, whose prior cancels from its weight.
WIDTH = LogNormal(np.log(0.1), 1.5)


class Proposed(NamedTuple):
    scores: Floats  # of the shocks, by (year, source, draw)
    log_ratio: Floats  # prior over proposal
    capacity: Floats  # a good start for the solver


class GuidedShocks(PriorShocks):
    def __init__(self, assessment: Assessment, guide: Guide, threads: int = 1) -> None:
        self.guide = guide
        self.widths = {
            s: f"width[{series.name}]"
            for s, series in enumerate(guide.misfit.series)
            if series.fits_sigma and series.weight * len(series.years) >= 2
        }
        super().__init__(
            assessment.with_priors(dict.fromkeys(self.widths.values(), WIDTH)), threads
        )

    def shock_scores(self, scores: Floats, values: dict[str, Floats]) -> Floats:
        return self._propose(scores, values).scores

    def learn(self, solved: Draws) -> None:
        """Nothing: the guide's own search gives a better start."""

    def _evaluate(self, scores: Floats, thorough: bool) -> Draws:
        kernel, size = self.kernel, scores.shape[1]
        values = kernel.values(scores)
        proposed = self._propose(scores, values)
        table = self.table_with(values, proposed.scores)
        solved = kernel.solve(table, proposed.capacity, self.prior.allows(values, size), thorough)
        log_ratio, feasible = proposed.log_ratio, solved.outcome == Outcome.FEASIBLE
        if self.widths:
            run = kernel.project(table, np.where(feasible, solved.capacity, 1.0), grounds=False)
            fitted = [series.weight > 0 for series in kernel.assessment.observations]
            log_ratio += self._log_width_ratio(values, run.statistics[fitted, 2])
        log_likelihood = solved.log_likelihood + np.where(feasible, log_ratio, 0)
        return Draws(scores, solved.capacity, log_likelihood, solved.outcome)

    def _propose(self, scores: Floats, values: dict[str, Floats]) -> Proposed:
        """The sums are whitened throughout, so that under the prior they are standard normal."""
        guide, draws, sums = self.guide, scores.shape[1], len(self.guide.sums)
        normals = own_normals(scores, self.shape[0] * self.shape[1] + sums + 2)
        (choice, tail), noise = normals[:2], normals[2 : sums + 2].T
        shocks = normals[sums + 2 :].reshape(*self.shape, draws)
        root = np.linalg.cholesky(guide.covariance(values, draws))
        from_prior = _forward(root, guide.sums_of(values, shocks))
        others = shocks - guide.spread_over(values, _backward(root, from_prior))
        centre, sharpness, capacity, found = self._search(values, others, root)

        degrees = 2 * sums + 6  # tails that are heavy, at a cost that does not grow with the sums
        scale = np.sqrt(degrees / special.chdtri(degrees, special.ndtr(tail)))
        guided = found & (special.ndtr(choice) > PRIOR_SHARE)
        drawn = centre + _backward(sharpness, noise) * scale[:, None]
        drawn = np.where(guided[:, None], drawn, from_prior)

        distance = np.square(np.einsum("nji,nj->ni", sharpness, drawn - centre)).sum(axis=1)
        log_density = np.log(sharpness.diagonal(axis1=1, axis2=2)).sum(axis=1)
        log_density += lgamma((degrees + sums) / 2) - lgamma(degrees / 2)
        log_density -= sums / 2 * np.log(degrees * np.pi)
        log_density -= (degrees + sums) / 2 * np.log1p(distance / degrees)
        log_prior = -0.5 * (np.square(drawn).sum(axis=1) + sums * np.log(2 * np.pi))
        mixed = np.logaddexp(np.log(PRIOR_SHARE), np.log1p(-PRIOR_SHARE) + log_density - log_prior)
        shocks = others + guide.spread_over(values, _backward(root, drawn))
        return Proposed(shocks, np.where(found, -mixed, 0.0), capacity)

    def _search(
        self, values: dict[str, Floats], others: Floats, root: Floats
    ) -> tuple[Floats, Floats, Floats, Flags]:
        """Gauss-Newton steps towards each draw's most probable sums, on the guide's slopes.

        Gives them, the Cholesky factor of their precision, the K's, and where K's were found.
        """
        guide, assessment, (draws, sums, _) = self.guide, self.kernel.assessment, root.shape
        sigma = np.full((len(guide.information), draws), np.nan)
        for s, name in self.widths.items():
            sigma[s] = np.maximum(values[name], assessment.sigma_floor)
        capacity = np.repeat(guide.capacity, draws, axis=1)
        best = _forward(root, np.tile(guide.usual, (draws, 1)))
        step, least, going = np.zeros_like(best), np.full(draws, np.inf), np.arange(draws)
        for taken in range(MOST_STEPS):
            own = {name: column[going] for name, column in values.items()}
            tried, roots = best[going] + step[going], root[going]
            scores = others[..., going] + guide.spread_over(own, _backward(roots, tried))
            with np.errstate(all="ignore"):
                shocks = assessment.shocks_at(own, scores)
            residuals, used, solved = guide.misfit(own, shocks, capacity[:, going], sigma[:, going])
            if not taken:
                scale = 1 / np.clip(used, 1e-6, None)
                information = np.tensordot(scale**2, guide.information, (0, 0))
                precision = np.eye(sums) + root.transpose(0, 2, 1) @ information @ root
                sharpness = np.linalg.cholesky(precision)
            squares = np.square(tried).sum(axis=1) + np.square(residuals).sum(axis=1)
            better = squares < least[going] + CLOSE
            pull = (residuals * scale[:, going][guide.misfit.series_of].T)[better] @ guide.effects
            slope = tried[better] + np.einsum("nji,nj->ni", roots[better], pull)
            moved, refused = going[better], going[~better]
            white = _forward(sharpness[moved], slope)
            best[moved], least[moved] = tried[better], squares[better]
            capacity[:, moved], step[moved] = solved[:, better], -_backward(sharpness[moved], white)
            step[refused] /= 2
            if not taken:
                step[refused] = -best[refused]  # no K was found there, so try the prior's centre
            far = np.square(white).sum(axis=1) > CLOSE * sums
            going = np.sort(np.concatenate([moved[far], refused]))
            if not len(going):
                break
        return best + step, sharpness, capacity, np.isfinite(least)

    def _log_width_ratio(self, values: dict[str, Floats], sigma: Floats) -> Floats:
        """The density of each width given the residuals, over that under its prior."""
        total = np.zeros(sigma.shape[1])
        for s, name in self.widths.items():
            series = self.guide.misfit.series[s]
            shape = series.weight * len(series.years) / 2
            with np.errstate(all="ignore"):
                x = shape * (sigma[s] / values[name]) ** 2  # gamma distributed
                total += np.log(2) + shape * np.log(x) - x - lgamma(shape)
            score = (np.log(values[name]) - WIDTH.meanlog) / WIDTH.sdlog
            total += 0.5 * score**2 + np.log(WIDTH.sdlog * np.sqrt(2 * np.pi))
        return total


def _forward(lower: Floats, right: Floats) -> Floats:
    """x in lower @ x = right, for each draw. SciPy would take them one at a time."""
    x = np.empty_like(right)
    for i in range(x.shape[1]):
        x[:, i] = (right[:, i] - np.einsum("nj,nj->n", lower[:, i, :i], x[:, :i])) / lower[:, i, i]
    return x


def _backward(lower: Floats, right: Floats) -> Floats:
    """x in lower.T @ x = right."""
    return _forward(lower.transpose(0, 2, 1)[:, ::-1, ::-1], right[:, ::-1])[:, ::-1]
