"""Finds, for each draw, a normal distribution that is close to the posterior of its sums."""

import numpy as np

from ...core.arrays import Floats, Integers
from .guide import Guide

MOST_STEPS = 6
CLOSE = 1.0  # a last step, squared, in standard deviations of the proposal for each sum
NUDGE = 0.02  # of one sum, in standard deviations of its prior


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
