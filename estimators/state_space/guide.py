"""A linear picture of how the data see the shocks, from which good shocks can be proposed.

The shocks are many, but the likelihood depends on them chiefly through a few weighted sums of
their scores. A guide holds those sums, which are independent under the prior and nearly so under
the data, and what each does to the standardised residuals. It bears on speed alone.
"""

from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.expressions import Values
from ...population.variation import autocorrelated, log_sd
from ..engine import Effort, Outcome
from ..kernel.driver import Kernel

REFERENCES = 8  # draws at which a guide is worked out
NUDGE = 0.02  # of one shock's score
NUDGED_AT_ONCE = 512
# A sum is left to the prior if a typical value of it moves the residuals by less than this.
FAINT = 0.1
# The picture must not be degenerate where a prior's tail is.
LEAST_SIZE, MOST_AUTOCORRELATION = 1e-3, 0.95
FOR_EACH_TERM = 8  # draws that a regression needs


class Misfit:
    """The standardised residuals of the fitted series, whatever the floors say."""

    def __init__(self, assessment: Assessment) -> None:
        self.series = tuple(series for series in assessment.observations if series.weight > 0)
        stocks = tuple(replace(stock, floor=0.0) for stock in assessment.stocks)
        self.kernel = Kernel(replace(assessment, stocks=stocks, observations=self.series))
        lengths = [len(series.years) for series in self.series]
        self.ends = np.cumsum(lengths)[:-1]
        self.series_of = np.repeat(np.arange(len(lengths)), lengths)  # by (point)

    @np.errstate(all="ignore")
    def __call__(
        self, values: Values, scores: Floats, start: Floats, sigma: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Residuals by (point, draw), NaN where there is no K; the sigmas used; and the K's.

        `scores` are the shocks', by (year x source, draw). `sigma` is by (series, draw), and
        where it is NaN the draw's own is used.
        """
        kernel, assessment = self.kernel, self.kernel.assessment
        shocks = assessment.shocks_at(
            values, scores.reshape(len(assessment.years), -1, len(start.T))
        )
        table = kernel.table(values, start.shape[1], assessment.factors(values, shocks))
        if kernel.forward.all():
            capacity, found = table[kernel.layout.target_row], kernel.makes_sense(table)
        else:
            solved = kernel.solve(table, start, effort=Effort.HASTY)
            found = solved.outcome == Outcome.FEASIBLE
            capacity = np.where(found, solved.capacity, start)
        expected, own = kernel.fit(table, capacity)
        own = np.where(np.isfinite(own), own, 1.0)
        sigma = own if sigma is None else np.where(np.isnan(sigma), own, sigma)
        parts = zip(self.series, np.split(expected, self.ends), sigma, strict=True)
        residuals = np.vstack([s.weight**0.5 * s.whitened(e.T, sd).T for s, e, sd in parts])
        residuals[:, ~found] = np.nan
        return residuals, sigma, capacity


class Guide:
    """Worked out from solved draws: their `values`, `scores`, shocks' scores and K's."""

    def __init__(
        self,
        misfit: Misfit,
        values: dict[str, Floats],
        scores: Floats,
        shocks: Floats,
        capacity: Floats,
    ) -> None:
        self.misfit, self.assessment = misfit, misfit.kernel.assessment
        self.shape, draws = (
            (len(self.assessment.years), self.assessment.shock_sources),
            len(scores.T),
        )
        sizes, rho = self._spread(values, draws)
        self.typical = np.sqrt(np.mean(sizes**2, axis=1, keepdims=True))
        self.rho = float(np.median(rho))
        # Draws with the usual shocks are those whose slopes need the least correction.
        usual = np.argsort(abs(np.log(sizes / self.typical)).sum(axis=0) + abs(rho - self.rho))
        chosen = usual[np.linspace(0, draws // 2, REFERENCES).astype(int)]
        slopes, sigmas = zip(
            *(self._slopes(values, shocks, capacity, draw) for draw in chosen), strict=True
        )
        relative = np.tile(sizes / self.typical, (self.shape[0], 1))[:, chosen].T
        known = np.isfinite(slopes)
        mean = (np.where(known, slopes, 0) / relative[:, None]).sum(axis=0)
        mean /= np.maximum(known.sum(axis=0), 1)

        sigma = np.median(sigmas, axis=0)
        _, strength, sums = np.linalg.svd(mean / sigma[misfit.series_of, None], False)
        # A fitted sigma may turn out to be as small as its floor.
        fitted = [series.fits_sigma for series in misfit.series]
        sharpest = np.max(np.where(fitted, sigma / self.assessment.sigma_floor, 1))
        self.sums = sums[: max(1, np.count_nonzero(strength * sharpest > FAINT))]
        self.effects = mean @ self.sums.T  # on residuals times their sigma, by (point, sum)
        self.information = np.add.reduceat(self.effects**2, [0, *misfit.ends]).T  # (sum, series)
        self._lagged, self._by_term = self._variances()
        self._guess = self._regression(scores, np.vstack([self.sums @ shocks, np.log(capacity)]))

    def guess(self, scores: Floats) -> tuple[Floats, Floats]:
        """The sums and the K's from which to start a search, for these draws."""
        centre, slopes, least, most = self._guess
        found = np.clip(centre + slopes @ scores[: slopes.shape[1]], least, most)
        return found[: len(self.sums)], np.exp(found[len(self.sums) :])

    def reach(self, values: Values, draws: int) -> Floats:
        """How much more each sum does in these draws than in a typical one, by (sum, draw)."""
        sizes, rho = self._spread(values, draws)
        sizes, shocked = sizes / self.typical, len(self.assessment.shocked)
        lags = np.arange(self._lagged.shape[1])[:, None]
        variances = self._lagged @ (sizes[0] ** 2 * rho**lags)
        variances += self._by_term @ sizes[shocked:] ** 2
        return np.asarray(np.sqrt(np.maximum(variances, 1e-12)))

    def _variances(self) -> tuple[Floats, Floats]:
        """The parts of each sum's variance: by lag for process error, and by term for catches."""
        error, (years, _) = self.assessment.process_error, self.shape
        sums = self.sums.reshape(-1, *self.shape)
        process, catches = np.split(sums, [len(self.assessment.shocked)], axis=2)
        by_term = np.einsum("iyt,iyt->it", catches, catches)
        if error is None or not error.autocorrelation.names:
            return np.einsum("iys,iys->i", process, process)[:, None], by_term
        # The same sums, as weights on the autocorrelated series and not on its scores.
        root = autocorrelated(np.eye(years), self.rho)
        process = np.linalg.inv(root).T @ process
        lagged = [
            (1 + (lag > 0)) * np.einsum("iys,iys->i", process[:, lag:], process[:, : years - lag])
            for lag in range(years)
        ]
        return np.column_stack(lagged), by_term

    def _spread(self, values: Values, draws: int) -> tuple[Floats, Floats]:
        """The standard deviation of each source's logs by (source, draw), and autocorrelations."""
        error = self.assessment.process_error
        sizes = [error.sd(values)] * len(self.assessment.shocked) if error else []
        sizes += [log_sd(term.cv(values)) for term in self.assessment.uncertain_catches if term.cv]
        rho = np.broadcast_to(error.autocorrelation(values) if error else 0.0, draws)
        return (
            np.fmax([np.broadcast_to(size, draws) for size in sizes], LEAST_SIZE**2),
            np.clip(np.nan_to_num(rho), -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION),
        )

    def _slopes(
        self, values: dict[str, Floats], shocks: Floats, capacity: Floats, draw: int
    ) -> tuple[Floats, Floats]:
        """One draw's residuals times sigma against each shock's score, by (point, shock)."""
        own = {name: float(column[draw]) for name, column in values.items()}
        base, sigma, _ = self.misfit(own, shocks[:, [draw]], capacity[:, [draw]])
        acting = np.ones(self.shape, dtype=bool)
        for t, term in enumerate(self.assessment.uncertain_catches, len(self.assessment.shocked)):
            acting[:, t] = term.catches != 0
        acting[self.assessment.horizon - self.assessment.first_year :] = False
        slopes, where = np.zeros((len(base), acting.size)), np.flatnonzero(acting)
        for some in np.split(where, range(NUDGED_AT_ONCE, len(where), NUDGED_AT_ONCE)):
            if len(some):
                nudged, start = (x[:, [draw] * len(some)] for x in (shocks, capacity))
                nudged[some, np.arange(len(some))] += NUDGE
                slopes[:, some] = (self.misfit(own, nudged, start, sigma)[0] - base) / NUDGE
        return slopes * sigma[self.misfit.series_of], sigma[:, 0]

    @staticmethod
    def _regression(scores: Floats, found: Floats) -> tuple[Floats, ...]:
        """Intercepts, slopes and limits. With too few draws there are no slopes."""
        if np.unique(scores[0]).size < FOR_EACH_TERM * len(scores):
            scores = scores[:0]
        terms = np.vstack([np.ones(found.shape[1]), scores])
        fitted = np.linalg.lstsq(terms.T, found.T)[0].T
        least, most = (end(found, axis=1, keepdims=True) for end in (np.min, np.max))
        return fitted[:, :1], fitted[:, 1:], 2 * least - most, 2 * most - least
