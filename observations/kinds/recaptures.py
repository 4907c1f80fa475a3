"""Mark-recapture data. `recapture_tables` reads them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...core.arrays import Flags, Floats, Integers
from ...core.errors import InputError
from ...population.structure import Ground
from ..series import Columns, Description, Plotted, Series, Terms
from ..simulation import Survey
from .errors import PoissonErrors
from .ground_surveys import SCATTER, SEEING


@dataclass(frozen=True, kw_only=True)
class Recaptures(PoissonErrors):
    """Poisson counts of whales marked on one occasion and seen again on a later one."""

    kind = "recaptures"
    form: ClassVar[str] = "all_pairs"
    faults = (*SEEING, *SCATTER, "capture_cv", "missed_matches")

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
        return [self.marked_years, self.years, *[self.marked_grounds, self.grounds] * several]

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
        """Refuse to take the values of a truth's series whose cells mean something else."""
        if isinstance(true, Recaptures) and true.form != self.form:
            raise InputError(
                f"its form is {self.form}, and the truth simulates {true.form}. Set `form` in the "
                "truth's `changes`, so that both have the same."
            )

    def adapted(self, grounds: Sequence[Ground], *, mixing: bool) -> Self:
        return replace(self, between_grounds=mixing)
