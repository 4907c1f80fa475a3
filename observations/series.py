"""What every kind of observation can do. The kinds themselves are in `kinds`."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Integers
from ..core.errors import InputError
from ..core.expressions import Expression, Values
from ..population.structure import Ground
from .faults import SCATTERING, Faults, Nuisance, Scatter

Columns = dict[str, NDArray[Any]]
FEWEST_FOR_SIGMA = 3


class Noise(NamedTuple):
    """By point. Kinds turn scores into errors by inversion, so truths share random numbers."""

    scores: Floats  # standard normal
    inflation: Floats  # the true standard deviation, over the one that the likelihood assumes
    correlation: Floats  # of the scores, by (point, point)


class Survey(Protocol):
    """One series, carried out on one truth."""

    @property
    def noise(self) -> Noise | None:
        """None if the data are to be noise-free."""

    @property
    def parameters(self) -> Mapping[str, float]:
        """Their true values."""

    @property
    def wiped_out(self) -> bool:
        """Whether any whales have died out, so that there may be none where there once were."""

    def true(self, what: str, default: float | None = None) -> float:
        """The series' true "q" or "sigma". Without a default, the truth must state it."""

    def whales(self, years: Integers, grounds: Sequence[str]) -> Floats:
        """The whales there, as this survey sees them."""

    def of_stocks(self, years: Integers, grounds: Sequence[str], stocks: Sequence[str]) -> Floats:
        """The whales of each stock that are there."""

    def resighting(
        self, marked: tuple[Integers, Sequence[str]], sought: tuple[Integers, Sequence[str]]
    ) -> Floats:
        """The chance that a living marked whale is where it is sought, times how much more
        likely than its neighbours it then is to be recorded. Each is years and grounds."""

    def next_resighting(
        self, released: Integers, sought: tuple[Integers, Sequence[str]], captured: Floats
    ) -> Floats:
        """The chance that a living whale is next recorded in each cell of an m-array, from its
        year of release and the share of the whales there that are `captured`."""

    def capturable(self, stated: float) -> float:
        """The share of `whales` that can be captured, if the assessment says `stated`."""


class Range(NamedTuple):
    """The values that a setting may take, with its name in a message."""

    expression: Expression
    low: float
    high: float
    what: str


class Terms(NamedTuple):
    """A series as its compiled likelihood reads it. Arrays have one entry for each point."""

    likelihood: str  # one of the kernel's LIKELIHOODS
    observed: Floats
    scale: Floats  # a variance, an effort, an exposure or a sample size
    span: Integers | int = 1  # how many years, up to the point's own, are averaged
    earlier: tuple[Integers, tuple[str, ...]] | None = None  # the year and ground of a start
    stocks: tuple[str, ...] | None = None
    rotation: Floats | None = None  # its rows turn correlated errors into independent ones
    q: Expression | None = None
    additional_cv: Expression | None = None
    power: Expression | None = None
    centring: Floats | None = None  # each log's stated variance, if errors have a mean of 1
    integrate_q: bool = False
    integrate_sigma: bool = False
    released: Floats | float = 0.0  # the whales in each cell's row of an m-array
    captured: Floats | float = 0.0  # and its year's captures, over the share that can be captured


class Plotted(NamedTuple):
    """What a figure draws of a series. `expected` is by (draw, point)."""

    year: Floats | Integers
    observed: Floats
    expected: Floats
    log_se: Floats | float = np.nan
    se: Floats | float = np.nan
    category: NDArray[np.str_] | str = ""  # points of one category are joined by a line


class Description(NamedTuple):
    """A series in a few words."""

    grounds: str
    years: str
    errors: str
    points: str


@dataclass(frozen=True, kw_only=True)
class Series(ABC):
    """Observations of one kind. Every array or tuple has one entry for each point.

    The methods that judge a fit take `expected`, the kernel's expected values by (draw, point),
    and `sigma`, its sigma by (draw). They return arrays by (draw, point), and ignore `weight`.

    Attributes:
        name: Its key under the assessment's `observations`.
        kind: Such as "abundance" or "composition".
        years: The year of each point; the last, if a survey took several.
        grounds: The ground of each point.
        observed: The values: estimates, counts, rates or shares.
        weight: The factor on its log-likelihood.
    """

    kind: ClassVar[str]
    # The settings of a SurveyError that can change its simulated values.
    faults: ClassVar[tuple[str, ...]]
    # Those of a fit's checks of patterns that mean something for it; see docs/diagnostics.md.
    checks: ClassVar[tuple[str, ...]] = ("outlier",)
    continuous: ClassVar[bool] = False  # with normal residuals, unlike counts
    counts_whales: ClassVar[bool] = False  # whether it tells how many there are
    follows_marks: ClassVar[bool] = False  # whether it matters which whales live and move
    anchors_targets: ClassVar[bool] = False  # whether a target's prior may rest on it

    name: str
    years: Integers
    grounds: tuple[str, ...]
    observed: Floats  # NaN in a planned survey
    weight: float = 1.0
    assumed: Faults | None = None  # by the operating model that is being fitted
    part: str | None = None  # the ages or the sex that it sees, if not the whales that are counted

    @abstractmethod
    def simulate(self, survey: Survey) -> Floats:
        """The values that `survey` would give. Without noise it may be of a batch of truths."""

    @abstractmethod
    def scattered(self, expected: Floats, noise: Noise | None, sigma: float = np.nan) -> Floats:
        """One set of values about those that are `expected`."""

    def planned_q(self, survey: Survey) -> float | None:
        """The q that gives a planned survey its precision, if that depends on the whales."""
        return None

    @abstractmethod
    def terms(self) -> Terms:
        """What its compiled likelihood needs."""

    @abstractmethod
    def log_density(self, expected: Floats, sigma: Floats, scatter: Scatter) -> Floats:
        """Each point's, with every constant, given the points before it."""

    def log_likelihood(self, expected: Floats, sigma: Floats) -> Floats:
        """Each point's log density under the stated errors, given all the other points."""
        return self.log_density(expected, sigma, Scatter())

    @property
    @abstractmethod
    def data_terms(self) -> float:
        """The part of its log density that its compiled likelihood leaves out."""

    def nuisance_at(
        self, expected: Floats, values: Values, scatter: Scatter, floor: Floats | float
    ) -> Nuisance:
        """Its most likely q and sigma, where they are free. `floor` is the least sigma."""
        return Nuisance()

    @property
    def is_scattered(self) -> bool:
        """Whether its errors are assumed to be other than it states."""
        return self.assumed is not None and self.assumed.has(*SCATTERING)

    @property
    def outlier_units(self) -> Integers:
        """Points with the same number are outliers together, or not at all."""
        return np.arange(len(self.years))

    @abstractmethod
    def residuals(self, expected: Floats, sigma: Floats) -> Floats:
        """Errors in units of their standard deviation, given the other points."""

    def whitened(self, expected: Floats, sigma: Floats) -> Floats:
        """Independent residuals: half their sum of squares is -ln L, apart from its spread."""
        return self.residuals(expected, sigma)

    @abstractmethod
    def predict(self, expected: Floats, sigma: Floats, rng: np.random.Generator) -> Floats:
        """One new set of observations for each draw."""

    @property
    @abstractmethod
    def errors(self) -> str:
        """Its errors, in words."""

    @property
    def is_planned(self) -> bool:
        """Whether the survey has yet to be made."""
        return bool(np.isnan(self.observed).all())

    @property
    def fits_sigma(self) -> bool:
        """Whether the size of its errors is left to the fit."""
        return False

    @property
    def has_free_q(self) -> bool:
        return False

    @property
    def efforts(self) -> Floats:
        """What each value is proportional to, besides the whales."""
        return np.ones(len(self.years))

    def can_be_fitted(self, keep: Flags) -> bool:
        """Whether these points alone say anything."""
        too_short = self.fits_sigma and keep.sum() < FEWEST_FOR_SIGMA
        return not too_short and bool(self.fitted[keep].any())

    def own_checks(self) -> Iterator[tuple[str, float, bool]]:
        """The name, value and flag of any checks that need no fit."""
        return iter(())

    def check_simulated_by(self, true: "Series") -> None:
        """Refuse to take the values of a truth's series whose points mean something else."""
        return

    @property
    def fitted(self) -> Flags:
        """Which points enter the likelihood."""
        return np.ones(len(self.years), dtype=bool)

    @property
    def units(self) -> Integers:
        """Points with the same number are one observation, and are left out together."""
        return np.arange(len(self.years))

    @property
    def correlated(self) -> Floats | None:
        """The stated covariance of the logs, unless the errors are independent."""
        return None

    @property
    def ranges(self) -> tuple[Range, ...]:
        """Those of its settings that may depend on parameters, with what they may be."""
        return ()

    @property
    def expressions(self) -> tuple[Expression, ...]:
        faults = self.assumed.given.values() if self.assumed else ()
        return (*(allowed.expression for allowed in self.ranges), *faults)

    def keys(self) -> list[tuple[Any, ...]]:
        """What tells each point from the others. A repeat has its number added."""
        seen: Counter[tuple[Any, ...]] = Counter()
        keys = []
        for key in zip(*(np.asarray(part).tolist() for part in self._identity()), strict=True):
            seen[key] += 1
            keys.append(key if seen[key] == 1 else (*key, f"repeat {seen[key]}"))
        return keys

    def _identity(self) -> list[Any]:
        return [self.years]

    def subset(self, keep: Flags) -> Self:
        """The same series with only the points marked in `keep`, of which there must be one."""
        (kept,) = np.nonzero(keep)
        if len(keep) != len(self.years) or not len(kept):
            raise ValueError(f"mark some of the {len(self.years)} points of '{self.name}'")
        changes: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                changes[field.name] = value[np.ix_(*[kept] * value.ndim)]
            elif isinstance(value, tuple):
                changes[field.name] = tuple(value[i] for i in kept)
        return replace(self, **changes)

    def with_values_of(self, simulated: "Series", points: Integers, design: "Series") -> Self:
        """This series, holding some `points` of one that was `simulated` from a `design`."""
        return replace(self, observed=simulated.observed[points])

    def columns(self) -> Columns:
        """A table with a row for each point: ground, year, value, cv, and the kind's own."""
        return {
            "ground": np.array(self.grounds),
            "year": self.years,
            "value": self.observed,
            "cv": np.full(len(self.years), np.nan),
        }

    def plotted(self, expected: Floats) -> Plotted:
        """Its points in a figure, beside what each draw expects of them."""
        return Plotted(self.years, self.observed, expected)

    def describe(self) -> Description:
        years = "-".join(dict.fromkeys(map(str, (self.years.min(), self.years.max()))))
        grounds = ", ".join(dict.fromkeys(self.grounds))
        grounds += f" ({self.part})" if self.part else ""
        return Description(grounds, years, self.errors, str(len(self.years)))

    def can_have(self, fault: str, value: Any) -> bool:
        """Whether this setting of a SurveyError can change its simulated values."""
        return fault in self.faults and (fault != "autocorrelation" or len(self.years) > 1)

    def check_possible(self, grounds: Sequence[Ground]) -> None:
        """Refuse data that cannot happen on these grounds, before every draw fails on them."""
        return

    def adapted(self, grounds: Sequence[Ground], *, mixing: bool) -> Self:
        """As it is fitted by an estimator that has added `mixing` to the grounds, or removed it."""
        return self

    def whales_within(self, year: int, cvs: float, values: Values) -> tuple[float, float]:
        """The fewest and most whales on its ground that lie within `cvs` CVs of an estimate.

        `values` holds draws of the parameters in `expressions`; the range covers them all.
        """
        raise InputError(f"'{self.name}' must hold one abundance estimate, with a CV, for {year}.")
