"""A linear picture of how the data see the shocks, from which good shocks can be proposed.

The shocks are many, but the likelihood depends on them chiefly through a few weighted sums. A
guide holds those sums, and what each does to the standardised residuals. It bears on speed alone.
"""

from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.expressions import Values
from ...population.variation import Shocks, autocorrelated, log_sd
from ..engine import Effort, Outcome
from ..kernel.driver import Kernel

NUDGE = 0.01  # of the log of one shock, far above the solver's tolerance
NUDGED_AT_ONCE = 512
# A sum is left to the prior if a typical value of it moves the residuals by less than this.
FAINT = 0.1
# The picture must not be degenerate where a prior's tail is.
SIZES, MOST_AUTOCORRELATION = (1e-3, 1e3), 0.95


class Misfit:
    """The standardised residuals of the fitted series, whatever the floors say."""

    def __init__(self, assessment: Assessment) -> None:
        self.series = tuple(series for series in assessment.observations if series.weight > 0)
        stocks = tuple(replace(stock, floor=0.0) for stock in assessment.stocks)
        self.kernel = Kernel(replace(assessment, stocks=stocks, observations=self.series))
        lengths = [len(series.years) for series in self.series]
        self.ends = np.cumsum(lengths)[:-1]
        self.series_of = np.repeat(np.arange(len(lengths)), lengths)  # by (point)

    def __call__(
        self, values: Values, shocks: Shocks, start: Floats, sigma: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Residuals by (draw, point), NaN where there is no K; the sigmas used; and the K's.

        `sigma` is by (series, draw). Where it is NaN, the draw's own is used.
        """
        kernel = self.kernel
        table = kernel.table(values, start.shape[1], kernel.assessment.factors(values, shocks))
        solved = kernel.solve(table, start, effort=Effort.HASTY)
        found = solved.outcome == Outcome.FEASIBLE
        capacity = np.where(found, solved.capacity, start)
        run = kernel.project(table, capacity, grounds=False)
        own = np.where(np.isfinite(run.statistics[:, 2]), run.statistics[:, 2], 1.0)
        sigma = own if sigma is None else np.where(np.isnan(sigma), own, sigma)
        parts = zip(self.series, np.split(run.expected, self.ends), sigma, strict=True)
        with np.errstate(all="ignore"):
            residuals = np.hstack([s.weight**0.5 * s.whitened(e.T, sd) for s, e, sd in parts])
        residuals[~found] = np.nan
        return residuals, sigma, capacity


class Guide:
    """Worked out at a few solved draws, whose `scores` are by (year, source, draw)."""

    def __init__(
        self, misfit: Misfit, values: dict[str, Floats], scores: Floats, capacity: Floats
    ) -> None:
        self.misfit, self.assessment = misfit, misfit.kernel.assessment
        years, sources, draws = scores.shape
        self.stocks = sources - len(self.assessment.uncertain_catches)  # those with shocks
        self.capacity = np.exp(np.log(capacity).mean(axis=1, keepdims=True))
        sizes = self._sizes(values, draws)
        self.typical = np.sqrt(np.mean(sizes**2, axis=1, keepdims=True))
        shocks = self.assessment.shocks_at(values, scores)
        slopes, sigmas = zip(
            *(self._slopes(values, shocks, capacity, draw) for draw in range(draws)), strict=True
        )
        known = np.isfinite(slopes)
        mean = np.where(known, slopes, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        mean = (mean * self.typical.T).reshape(len(mean), -1)

        # A fitted sigma may turn out to be as small as its floor.
        fitted = [series.fits_sigma for series in misfit.series]
        least = np.where(fitted, self.assessment.sigma_floor, np.min(sigmas, axis=0))
        _, strength, sums = np.linalg.svd(mean / least[misfit.series_of, None], False)
        sums = sums[: max(1, np.count_nonzero(strength > FAINT))]
        self.effects = mean @ sums.T  # on residuals times their sigma, by (point, sum)
        self.sums = sums.reshape(-1, years, sources)
        self.usual = self.sums_of(values, scores).mean(axis=0)
        self._lagged, self._by_term = self._covariances()

    def sums_of(self, values: Values, scores: Floats) -> Floats:
        """The sums by (draw, sum), of scores by (year, source, draw)."""
        sizes, rho = self._shape(values, scores.shape[2])
        logs = scores * sizes
        logs[:, : self.stocks] = autocorrelated(logs[:, : self.stocks], rho)
        return np.tensordot(logs, self.sums, ((0, 1), (1, 2)))

    def spread_over(self, values: Values, amounts: Floats) -> Floats:
        """The transpose of `sums_of`: scores by (year, source, draw), from (draw, sum)."""
        sizes, rho = self._shape(values, len(amounts))
        scores = np.tensordot(self.sums, amounts, (0, 1)) * sizes
        if rho.any():
            process = scores[:, : self.stocks]
            for year in range(len(scores) - 2, -1, -1):
                process[year] += rho * process[year + 1]
            process[1:] *= np.sqrt(1 - rho**2)
        return scores

    def covariance(self, values: Values, draws: int) -> Floats:
        """Of the sums under the prior, by (draw, sum, sum)."""
        sizes, rho = self._shape(values, draws)
        lags = np.arange(len(self._lagged))[:, None]
        weights = np.vstack([sizes[0] ** 2 * rho**lags, sizes[self.stocks :] ** 2])
        return np.tensordot(weights, np.concatenate([self._lagged, self._by_term]), (0, 0))

    def _covariances(self) -> tuple[Floats, Floats]:
        """The parts of that covariance: by (lag) for process error, and by (term) for catches."""
        error, size = self.assessment.process_error, len(self.sums)
        process, catches = np.split(self.sums, [self.stocks], axis=2)
        years = process.shape[1]
        lagged = np.empty(
            (years if error and error.autocorrelation.constant != 0 else 1, size, size)
        )
        for lag in range(len(lagged)):
            product = np.tensordot(process[:, lag:], process[:, : years - lag], ((1, 2), (1, 2)))
            lagged[lag] = product + product.T if lag else product
        return lagged, np.einsum("iyt,jyt->tij", catches, catches)

    def _sizes(self, values: Values, draws: int) -> Floats:
        """The standard deviation of each source's logs, by (source, draw)."""
        error = self.assessment.process_error
        sizes = [error.sd(values)] * self.stocks if error else []
        sizes += [log_sd(term.cv(values)) for term in self.assessment.uncertain_catches if term.cv]
        return np.fmax([np.broadcast_to(size, draws) for size in sizes], 1e-12)

    def _shape(self, values: Values, draws: int) -> tuple[Floats, Floats]:
        """Each source's size over its typical size, and the autocorrelation."""
        error = self.assessment.process_error
        rho = np.broadcast_to(error.autocorrelation(values) if error else 0.0, draws)
        return (
            np.clip(self._sizes(values, draws) / self.typical, *SIZES),
            np.clip(np.nan_to_num(rho), -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION),
        )

    def _slopes(
        self, values: dict[str, Floats], shocks: Shocks, capacity: Floats, draw: int
    ) -> tuple[Floats, Floats]:
        """One draw's residuals times sigma against each log shock, by (point, year, source)."""
        own = {name: float(column[draw]) for name, column in values.items()}
        factors = np.concatenate([s[..., [draw]] for s in shocks if s is not None], axis=1)

        def misfit(factors: Floats, sigma: Floats | None) -> tuple[Floats, Floats, Floats]:
            start = np.repeat(capacity[:, [draw]], factors.shape[2], axis=1)
            parts = (p if p.size else None for p in np.split(factors, [self.stocks], axis=1))
            return self.misfit(own, Shocks(*parts), start, sigma)

        base, sigma, _ = misfit(factors, None)
        acting = np.ones(factors.shape[:2], dtype=bool)
        for t, term in enumerate(self.assessment.uncertain_catches):
            acting[:, self.stocks + t] = term.catches != 0
        acting[self.assessment.horizon - self.assessment.first_year :] = False
        slopes, where = np.zeros((base.shape[1], *acting.shape)), np.argwhere(acting)
        for first in range(0, len(where), NUDGED_AT_ONCE):
            year, source = where[first : first + NUDGED_AT_ONCE].T
            nudged = np.repeat(factors, len(year), axis=2)
            nudged[year, source, np.arange(len(year))] *= np.exp(NUDGE)
            slopes[:, year, source] = (misfit(nudged, sigma)[0] - base).T / NUDGE
        return slopes * sigma[self.misfit.series_of, None], sigma[:, 0]
