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
from ...core.arrays import Floats, Integers
from ..engine import Draws, Effort, Outcome
from .guide import Guide
from .shocks import PriorShocks, own_normals

PRIOR_SHARE = 0.02  # of the proposal, which bounds the weights
MOST_NUMBERS = 1 << 20  # in the matrices of the draws that are searched together
# A fitted sigma makes the likelihood a mixture of normals of every width. Each draw is given one
# of the widths as a further parameter, whose prior cancels from its weight.
WIDTH = LogNormal(np.log(0.1), 1.5)
MOST_STEPS = 6
CLOSE = 1.0  # a last step, squared, in standard deviations of the proposal for each sum
NUDGE = 0.02  # of one sum, in standard deviations of its prior


class Proposed(NamedTuple):
    scores: Floats  # of the shocks, by (year, source, draw)
    log_ratio: Floats  # prior over proposal
    capacity: Floats  # a good start for the solver


class GuidedShocks(PriorShocks):
    """With `own_slopes`, each draw corrects the guide for itself: slower, but surer."""

    def __init__(self, assessment: Assessment, guide: Guide) -> None:
        self.guide, self.own_slopes = guide, False
        self.widths = {
            s: f"width[{series.name}]"
            for s, series in enumerate(guide.misfit.series)
            if series.fits_sigma and series.weight * len(series.years) >= 2
        }
        super().__init__(assessment.with_priors(dict.fromkeys(self.widths.values(), WIDTH)))

    def shock_scores(self, scores: Floats, values: dict[str, Floats]) -> Floats:
        return self._propose(scores, values).scores

    def learn(self, solved: Draws) -> None:
        """Nothing: the guide's own search gives a better start."""

    def evaluate(self, scores: Floats, effort: Effort = Effort.THOROUGH) -> Draws:
        kernel, size = self.kernel, scores.shape[1]
        values = kernel.values(scores)
        proposed = self._propose(scores, values)
        table = self.table_with(values, proposed.scores)
        solved = kernel.solve(table, proposed.capacity, self.prior.allows(values, size), effort)
        log_ratio, feasible = proposed.log_ratio, solved.outcome == Outcome.FEASIBLE
        if self.widths:
            run = kernel.project(table, np.where(feasible, solved.capacity, 1.0), grounds=False)
            fitted = [series.weight > 0 for series in kernel.assessment.observations]
            log_ratio += self._log_width_ratio(values, run.statistics[fitted, 2])
        log_likelihood = solved.log_likelihood + np.where(feasible, log_ratio, 0)
        return Draws(scores, solved.capacity, log_likelihood, solved.outcome)

    def _propose(self, scores: Floats, values: dict[str, Floats]) -> Proposed:
        points, sums = self.guide.effects.shape
        size = max(32, MOST_NUMBERS // (sums * (points + sums) + self.shape[0] * self.shape[1]))
        pieces = (slice(i, i + size) for i in range(0, scores.shape[1], size))
        parts = [
            self._propose_some(scores[:, piece], {k: v[piece] for k, v in values.items()})
            for piece in pieces
        ]
        return Proposed(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def _propose_some(self, scores: Floats, values: dict[str, Floats]) -> Proposed:
        guide, draws, sums = self.guide, scores.shape[1], len(self.guide.sums)
        normals = own_normals(scores, self.shape[0] * self.shape[1] + sums + 2)
        (choice, tail), noise = normals[:2], normals[2 : sums + 2].T
        sigma = np.full((len(guide.misfit.series), draws), np.nan)
        for s, name in self.widths.items():
            sigma[s] = np.maximum(values[name], guide.assessment.sigma_floor)
        search = ShockSearch(guide, values, normals[sums + 2 :].reshape(*self.shape, draws), sigma)
        search.descend()
        if self.own_slopes:
            search.measure_slopes()
            search.descend()
        centre, sharpness = search.best + search.step, search.sharpness

        degrees = 2 * sums + 6  # tails that are heavy, at a cost that does not grow with the sums
        scale = np.sqrt(degrees / special.chdtri(degrees, special.ndtr(tail)))
        guided = search.found & (special.ndtr(choice) > PRIOR_SHARE)
        drawn = centre + backward(sharpness, noise) * scale[:, None]
        drawn = np.where(guided[:, None], drawn, search.from_prior)

        distance = np.square(np.einsum("nji,nj->ni", sharpness, drawn - centre)).sum(axis=1)
        log_density = np.log(sharpness.diagonal(axis1=1, axis2=2)).sum(axis=1)
        log_density += lgamma((degrees + sums) / 2) - lgamma(degrees / 2)
        log_density -= sums / 2 * np.log(degrees * np.pi)
        log_density -= (degrees + sums) / 2 * np.log1p(distance / degrees)
        log_prior = -0.5 * (np.square(drawn).sum(axis=1) + sums * np.log(2 * np.pi))
        mixed = np.logaddexp(np.log(PRIOR_SHARE), np.log1p(-PRIOR_SHARE) + log_density - log_prior)
        return Proposed(search.scores(drawn), np.where(search.found, -mixed, 0.0), search.capacity)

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


class ShockSearch:
    """Gauss-Newton steps towards the most probable sums, with all else about the shocks held.

    The sums are whitened, so that under the prior they are independent and standard normal.
    What is found must not depend on their values in `scores`, or the weights would be wrong.
    """

    def __init__(
        self, guide: Guide, values: dict[str, Floats], scores: Floats, sigma: Floats
    ) -> None:
        """`scores` are by (year, source, draw), and `sigma` is as for a Misfit."""
        self.guide, self.values, self.sigma = guide, values, sigma
        draws, sums = scores.shape[2], len(guide.sums)
        self.all = np.arange(draws)
        self.root = np.asarray(np.linalg.cholesky(guide.covariance(values, draws)), np.float64)
        self.from_prior = forward(self.root, guide.sums_of(values, scores))
        self.others = scores - guide.spread_over(values, backward(self.root, self.from_prior))
        self.capacity = np.repeat(guide.capacity, draws, axis=1)
        self.best = forward(self.root, np.tile(guide.usual, (draws, 1)))
        self.residuals, used, self.capacity = self._misfit(self.best, self.all)
        lost = np.flatnonzero(np.isnan(self.residuals).any(axis=1))
        if len(lost):  # no K was found there, so try the prior's centre
            self.best[lost] = 0
            self.residuals[lost], used[:, lost], self.capacity[:, lost] = self._misfit(
                self.best[lost], lost
            )
        self.found = np.isfinite(self.residuals.sum(axis=1))
        self.residuals[~self.found] = 0
        scale = 1 / np.fmax(used, 1e-6)[guide.misfit.series_of].T
        self.slopes = scale[:, :, None] * (guide.effects @ self.root)  # (draw, point, sum)
        self.step = np.zeros((draws, sums))
        self.sharpness = self.root  # the Cholesky factor of the precision, once there is one

    def scores(self, sums: Floats, which: Integers | slice = slice(None)) -> Floats:
        """The shocks' scores by (year, source, draw), if their sums were these."""
        values = {name: column[which] for name, column in self.values.items()}
        added = self.guide.spread_over(values, backward(self.root[which], sums))
        return self.others[..., which] + added

    def descend(self) -> None:
        """With the present slopes. `best + step` is then the centre."""
        identity = np.eye(self.best.shape[1])
        self.sharpness = np.asarray(np.linalg.cholesky(identity + self.slopes.mT @ self.slopes))
        going = self._aim(np.flatnonzero(self.found))
        for _ in range(MOST_STEPS):
            if not len(going):
                break
            tried = self.best[going] + self.step[going]
            residuals, _, capacity = self._misfit(tried, going)
            before = _squares(self.best[going]) + _squares(self.residuals[going])
            better = _squares(tried) + _squares(residuals) < before + CLOSE
            moved, refused = going[better], going[~better]
            self.best[moved], self.residuals[moved] = tried[better], residuals[better]
            self.capacity[:, moved] = capacity[:, better]
            self.step[refused] /= 2
            going = np.union1d(self._aim(moved), refused)

    def measure_slopes(self) -> None:
        """Each draw's own in place of the guide's, at the cost of a solution for each sum."""
        if len(found := np.flatnonzero(self.found)):
            for j, nudge in enumerate(NUDGE * np.eye(self.best.shape[1])):
                change = self._misfit(self.best[found] + nudge, found)[0] - self.residuals[found]
                known = np.isfinite(change).all(axis=1)
                self.slopes[found[known], :, j] = change[known] / NUDGE

    def _aim(self, which: Integers) -> Integers:
        """Set the next step of these draws. Gives those that have far to go."""
        pull = np.einsum("np,npj->nj", self.residuals[which], self.slopes[which])
        white = forward(self.sharpness[which], self.best[which] + pull)
        self.step[which] = -backward(self.sharpness[which], white)
        return which.compress(_squares(white) > CLOSE * white.shape[1])

    def _misfit(self, sums: Floats, which: Integers) -> tuple[Floats, Floats, Floats]:
        values = {name: column[which] for name, column in self.values.items()}
        with np.errstate(all="ignore"):
            shocks = self.guide.assessment.shocks_at(values, self.scores(sums, which))
        return self.guide.misfit(values, shocks, self.capacity[:, which], self.sigma[:, which])


def forward(lower: Floats, right: Floats) -> Floats:
    """x in lower @ x = right, for each draw. SciPy would take them one at a time."""
    x = np.empty_like(right)
    for i in range(x.shape[1]):
        x[:, i] = (right[:, i] - np.einsum("nj,nj->n", lower[:, i, :i], x[:, :i])) / lower[:, i, i]
    return x


def backward(lower: Floats, right: Floats) -> Floats:
    """x in lower.T @ x = right."""
    return forward(lower.mT[:, ::-1, ::-1], right[:, ::-1])[:, ::-1]


def _squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("nj,nj->n", rows, rows))
