"""Draws whose shocks are proposed with the data in view, for when the prior's would collapse.

Shocks are first drawn from the prior. The few sums of them that the data see are then moved to
about their best values, given the parameters and all else about the shocks, and narrowed to their
spread there. A draw's likelihood is multiplied by the density of those sums under the prior over
their density under that proposal, which makes its weight exact however good or bad the guide is.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...assessments.distributions import LogNormal
from ...core.arrays import Floats, Integers
from ..engine import Draws, Effort, Outcome
from .guide import Guide, Misfit
from .shocks import PriorShocks

# The shares of the proposal that are the prior, and a wider normal. They bound the weights.
PRIOR_SHARE, WIDE_SHARE = 0.01, 0.1
# A fitted sigma makes the likelihood a mixture of normals of every width. Each draw is given one
# of the widths as a further parameter, whose prior cancels from its weight.
WIDTH = LogNormal(np.log(0.1), 1.5)
MOST_STEPS = 6
CLOSE = 0.3  # a last step, squared, in standard deviations of the proposal for each sum


class Proposed(NamedTuple):
    scores: Floats  # of the shocks, by (year, source, draw)
    log_ratio: Floats  # prior over proposal
    capacity: Floats | None  # a good start for the solver


class GuidedShocks(PriorShocks):
    """Until it has been given some draws to `follow`, its shocks are the prior's."""

    def __init__(self, assessment: Assessment) -> None:
        self.misfit = Misfit(assessment)
        self.guide: Guide | None = None
        self.widths = {
            s: f"width[{series.name}]"
            for s, series in enumerate(self.misfit.series)
            if series.fits_sigma and series.weight * len(series.years) >= 2
        }
        super().__init__(assessment.with_priors(dict.fromkeys(self.widths.values(), WIDTH)))
        self.latent += 1  # which part of the proposal

    def follow(self, solved: Draws) -> None:
        """Work out a guide from these draws. Any draw's likelihood is different afterwards."""
        values = self.kernel.values(solved.scores)
        shocks = self.shock_scores(solved.scores, values).reshape(-1, len(solved))
        scores = solved.scores[: self.prior.dimension]
        self.guide = Guide(self.misfit, values, scores, shocks, solved.capacity)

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
            _, sigma = kernel.fit(table, np.where(feasible, solved.capacity, 1.0))
            log_ratio += self._log_width_ratio(values, sigma)
        log_likelihood = solved.log_likelihood + np.where(feasible, log_ratio, 0)
        return Draws(scores, solved.capacity, log_likelihood, solved.outcome)

    def _propose(self, scores: Floats, values: dict[str, Floats]) -> Proposed:
        guide, draws, own = self.guide, scores.shape[1], self.own_normals(scores)
        choice, shocks = special.ndtr(own[0]), own[1:]
        if guide is None:
            return Proposed(shocks.reshape(*self.shape, draws), np.zeros(draws), None)
        sigma = np.full((len(self.misfit.series), draws), np.nan)
        for s, name in self.widths.items():
            sigma[s] = np.maximum(values[name], self.assessment.sigma_floor)
        search = ShockSearch(guide, values, shocks, sigma, *guide.guess(scores))
        centre, sums = search.descend(), len(guide.sums)

        wider = 1 + 1 / sums**0.5
        sd = np.where(choice > 1 - WIDE_SHARE, wider, 1) * search.precision**-0.5
        guided = search.found & (choice > PRIOR_SHARE)
        drawn = np.where(guided, centre + sd * search.from_prior, search.from_prior)

        distance = np.einsum("sn,sn->n", search.precision, np.square(drawn - centre))
        height = (np.log(search.precision).sum(axis=0) + _squares(drawn)) / 2
        narrow = np.log(1 - WIDE_SHARE - PRIOR_SHARE) - distance / 2
        wide = np.log(WIDE_SHARE) - sums * np.log(wider) - distance / (2 * wider**2)
        mixed = np.logaddexp(np.log(PRIOR_SHARE), height + np.logaddexp(narrow, wide))
        shocks = search.scores(drawn).reshape(*self.shape, draws)
        return Proposed(shocks, np.where(search.found, -mixed, 0.0), search.capacity)

    def _log_width_ratio(self, values: dict[str, Floats], sigma: Floats) -> Floats:
        """The density of each width given the residuals, over that under its prior."""
        total = np.zeros(sigma.shape[1])
        for s, name in self.widths.items():
            series = self.misfit.series[s]
            shape = series.weight * len(series.years) / 2
            with np.errstate(all="ignore"):
                x = shape * (sigma[s] / values[name]) ** 2  # gamma distributed
                total += np.log(2) + shape * np.log(x) - x - lgamma(shape)
            score = (np.log(values[name]) - WIDTH.meanlog) / WIDTH.sdlog
            total += 0.5 * score**2 + np.log(WIDTH.sdlog * np.sqrt(2 * np.pi))
        return total


class ShockSearch:
    """Gauss-Newton steps towards the most probable sums, with all else about the shocks held.

    What is found must not depend on the sums of `shocks`, or the weights would be wrong. The draw
    comes last in every array.
    """

    def __init__(
        self,
        guide: Guide,
        values: dict[str, Floats],
        shocks: Floats,
        sigma: Floats,
        sums: Floats,
        capacity: Floats,
    ) -> None:
        """It starts from `sums` and `capacity`. `sigma` is as for a Misfit."""
        self.guide, self.values, self.sigma = guide, values, sigma
        self.from_prior = guide.sums @ shocks
        self.others = shocks - guide.sums.T @ self.from_prior
        self.best, self.capacity = sums, capacity
        self.residuals, used, self.capacity = self._misfit(sums, slice(None))
        if len(lost := np.flatnonzero(np.isnan(self.residuals).any(axis=0))):
            self.best[:, lost] = 0  # no K was found there, so try the prior's centre
            found = self._misfit(self.best[:, lost], lost)
            self.residuals[:, lost], used[:, lost], self.capacity[:, lost] = found
        self.found = np.isfinite(self.residuals.sum(axis=0))
        self.residuals[:, ~self.found] = 0
        self.scale, self.reach = 1 / np.fmax(used, 1e-6), guide.reach(values, len(self.found))
        self.precision = 1 + self.reach**2 * (guide.information @ self.scale**2)
        self.step = np.zeros(sums.shape)

    def scores(self, sums: Floats, which: Integers | slice = slice(None)) -> Floats:
        """The shocks' scores, if their sums were these."""
        return np.asarray(self.others[:, which] + self.guide.sums.T @ sums)

    def descend(self) -> Floats:
        """The sums at which it ends."""
        going = self._aim(np.arange(len(self.found)))
        going = going[self.found[going]]
        for _ in range(MOST_STEPS):
            if not len(going):
                break
            best = self.best[:, going]
            residuals, _, capacity = self._misfit(tried := best + self.step[:, going], going)
            before = _squares(best) + _squares(self.residuals[:, going])
            better = _squares(tried) + _squares(residuals) < before + 1
            moved, refused = going[better], going[~better]
            self.best[:, moved], self.residuals[:, moved] = tried[:, better], residuals[:, better]
            self.capacity[:, moved] = capacity[:, better]
            self.step[:, refused] /= 2
            going = np.union1d(self._aim(moved), refused)
        return np.asarray(self.best + self.step)

    def _aim(self, which: Integers) -> Integers:
        """Set the next step of these draws. Gives those that have far to go."""
        guide = self.guide
        misfit = self.residuals[:, which] * self.scale[:, which][guide.misfit.series_of]
        pull = self.best[:, which] + self.reach[:, which] * (guide.effects.T @ misfit)
        self.step[:, which] = step = -pull / self.precision[:, which]
        return which.compress(-np.einsum("sn,sn->n", step, pull) > CLOSE * len(pull))

    def _misfit(self, sums: Floats, which: Integers | slice) -> tuple[Floats, Floats, Floats]:
        values = {name: column[which] for name, column in self.values.items()}
        given = self.scores(sums, which), self.capacity[:, which], self.sigma[:, which]
        return self.guide.misfit(values, *given)


def _squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("sn,sn->n", columns, columns))
