"""Mark-recapture data. `recapture_tables` reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats, Integers
from ...core.errors import InputError
from ...population.structure import Ground
from ..series import Columns, Description, Plotted, Series, Survey, Terms
from .errors import PoissonErrors
from .ground_surveys import SCATTER, SEEING

ODDS = 20  # for the other form, which the right one reaches in under 1% of data sets
GRID, ROUNDS = np.linspace(-1, 1, 7), 6
# Half the first grid's width: in ln N, and in its yearly change.
LEVEL, TREND = 1.5, 0.15


@dataclass(frozen=True, kw_only=True)
class Recaptures(PoissonErrors):
    """Poisson counts of whales marked on one occasion and seen again on a later one."""

    kind = "recaptures"
    form: ClassVar[str] = "all_pairs"
    faults = (*SEEING, *SCATTER, "capture_cv", "missed_matches")
    checks = ("outlier", "level", "trend")
    counts_whales = follows_marks = True

    marked_years: Integers
    marked_grounds: tuple[str, ...]
    marked: Floats  # whales captured on the first occasion
    examined: Floats  # and on the second
    mortality: float
    fraction: float  # of the whales that can be captured: 0.5 for males alone
    between_grounds: bool  # whether the cells that join two grounds are fitted
    tallied: bool = field(default=False, compare=False)  # from histories, so its form is sure

    @property
    def fitted(self) -> Flags:
        within = np.array(self.marked_grounds) == np.array(self.grounds)
        return np.asarray(within | self.between_grounds)

    @property
    def survival(self) -> Floats:
        return np.exp(-self.mortality * (self.years - self.marked_years))

    @property
    def exposure(self) -> Floats:
        """Expected recaptures, times N, if one closed stock of N whales used both grounds."""
        return np.asarray(self.marked * self.examined * self.survival / self.fraction)

    def earlier_in_row(self, values: Floats) -> Floats:
        """For each cell of one ground, the sum of the `values` before it in its year of marking."""
        before = np.zeros(values.shape)
        for year in np.unique(self.marked_years):
            (row,) = np.nonzero(self.marked_years == year)
            before[..., row[1:]] = np.cumsum(values[..., row[:-1]], axis=-1)
        return before

    def simulate(self, survey: Survey) -> Floats:
        sought = (self.years, self.grounds)
        chance = survey.resighting((self.marked_years, self.marked_grounds), sought)
        exposure = replace(self, fraction=survey.capturable(self.fraction)).exposure
        return self.scattered(exposure * chance / survey.whales(*sought), survey.noise)

    def terms(self) -> Terms:
        earlier = (self.marked_years, self.marked_grounds)
        return Terms("recaptures", self.observed, self.exposure * self.fitted, earlier=earlier)

    def _identity(self) -> list[Any]:
        several = len({*self.grounds, *self.marked_grounds}) > 1
        return [
            self.marked_years,
            self.years,
            *([self.marked_grounds, self.grounds] if several else []),
        ]

    def columns(self) -> Columns:
        return super().columns() | {
            "marked_year": self.marked_years,
            "marked_ground": np.array(self.marked_grounds),
            "marked": self.marked,
            "examined": self.examined,
            "mortality": np.full(len(self.years), self.mortality),
            "fraction": np.full(len(self.years), self.fraction),
        }

    def plotted(self, expected: Floats) -> Plotted:
        """Recaptures are summed up to each year, since most cells hold none."""
        years = np.unique(self.years)
        up_to = (self.years[:, None] <= years) & self.fitted[:, None]
        return Plotted(years, self.observed @ up_to, expected @ up_to)

    def describe(self) -> Description:
        found = "" if self.is_planned else f" ({self.observed[self.fitted].sum():g} recaptures)"
        return super().describe()._replace(points=f"{self.fitted.sum()}{found}")

    def check_possible(self, grounds: Sequence[Ground]) -> None:
        stocks = {ground.name: set(ground.shares) for ground in grounds}
        for cell in np.flatnonzero(self.fitted & (self.observed > 0) & (self.weight > 0)):
            first, second = self.marked_grounds[cell], self.grounds[cell]
            if not stocks[first] & stocks[second]:
                raise InputError(
                    f"a whale moved from {first} to {second}, but no stock visits both. Allow "
                    "interchange, or set `between_grounds: false`."
                )

    def check_simulated_by(self, true: Series) -> None:
        if isinstance(true, Recaptures) and true.form != self.form:
            raise InputError(
                f"its form is {self.form}, and the truth simulates {true.form}. Set `form` in the "
                "truth's `changes`, so that both have the same."
            )

    def own_checks(self) -> Iterator[tuple[str, float, bool]]:
        """The log likelihood ratio of an m-array to all pairs, for a table whose form is stated.

        The two differ in how their counts fall along a row. So each is given the level and trend
        that suit it best, and the answer rests on neither the fit nor the other series.
        """
        if self.tallied or not (parts := list(_by_ground(self))):
            return
        ratio = sum(_best(part, m_array=True) - _best(part, m_array=False) for part in parts)
        if self.form == "m_array":
            yield "form", ratio, ratio < -np.log(ODDS)
        else:
            yield "form", ratio, ratio > np.log(ODDS) and all(map(_could_be_m_array, parts))

    def adapted(self, grounds: Sequence[Ground], *, mixing: bool) -> Self:
        return replace(self, between_grounds=mixing)


def _by_ground(series: Recaptures) -> Iterator[Recaptures]:
    """The recaptures within each ground that has enough years for the forms to differ."""
    for ground in dict.fromkeys(series.grounds):
        own = (np.array(series.grounds) == ground) & (np.array(series.marked_grounds) == ground)
        if len(set(series.years[own])) > 1 and series.observed[own].any():
            yield series.subset(own)


def _could_be_m_array(series: Recaptures) -> bool:
    return bool((series.earlier_in_row(series.observed) + series.observed <= series.marked).all())


def _best(series: Recaptures, *, m_array: bool) -> float:
    """The greatest Poisson log-likelihood, on finer and finer grids."""
    years = series.years - series.years.mean()
    level, trend = np.log(series.exposure.sum() / series.observed.sum()), 0.0
    for width in 0.4 ** np.arange(ROUNDS):
        grid = np.meshgrid(level + width * LEVEL * GRID, trend + width * TREND * GRID)
        levels, trends = (axis.reshape(-1, 1) for axis in grid)
        whales = series.fraction * np.exp(levels + trends * years)
        chances = np.minimum(series.examined / whales, 1 - 1e-9)
        expected = series.marked * series.survival * chances
        if m_array:
            expected *= np.exp(series.earlier_in_row(np.log1p(-chances)))
        found = (special.xlogy(series.observed, np.maximum(expected, 1e-300)) - expected).sum(
            axis=1
        )
        level, trend = levels[found.argmax(), 0], trends[found.argmax(), 0]
    return float(found.max())
