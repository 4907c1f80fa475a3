"""Simulated data: an assessment's own surveys, carried out on a true population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from ..assessments import Assessment
from ..core.arrays import Floats, Integers
from ..core.errors import InapplicableError, InputError, at, unknown
from ..core.settings import Settings
from ..observations.faults import survey_times
from ..observations.kinds import KINDS
from ..observations.series import Noise, Series
from .demography import dot
from .truth import Population, Truth

EVERY_SERIES = "all"
NEED_NOISE = ("cv_factor", "outlier_rate", "outlier_size", "autocorrelation")

# What is said of a survey that has each fault.
IN_WORDS = {
    "bias": "reads {:g} times the truth",
    "drift": "drifts by {:+.1%} a year against the truth",
    "hyperstability": "follows abundance to the power {:g}",
    "cv_factor": "is {:g} times as noisy as it claims",
    "outlier_rate": "has outliers in {:.0%} of its points",
    "outlier_size": "gives an outlier {:g} times the usual error",
    "autocorrelation": "has errors that carry over, with a correlation of {:g} from year to year",
    "part": "sees only one part of the stock ({})",
    "capture_cv": "captures some whales more easily than others, with a CV of {:g}",
    "missed_matches": "fails to recognise {:.0%} of recaptures",
}
NEEDS = {"autocorrelation": "a series of several surveys of a ground"}


class SurveyError(Settings):
    """How a survey truly differs from what the assessment assumes of it.

    It sees bias x (1 + drift)^years x N0 (N/N0)^hyperstability whales in place of N, where N0 is
    the number in the model's first year. IN_WORDS says what each setting does.
    """

    bias: float = Field(1.0, gt=0)
    drift: float = Field(0.0, gt=-1, lt=1)
    hyperstability: float = Field(1.0, gt=0)
    cv_factor: float = Field(1.0, gt=0, le=100)
    outlier_rate: float = Field(0.0, ge=0, le=1)
    outlier_size: float = Field(5.0, ge=1, le=100)
    autocorrelation: float = Field(0.0, gt=-1, lt=1)
    part: str | None = None
    capture_cv: float = Field(0.0, ge=0, le=5)
    missed_matches: float = Field(0.0, ge=0, lt=1)

    @property
    def changes(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        return self.model_dump(exclude_defaults=True)

    def bias_after(self, years: Integers | int) -> Floats:
        """The factor on the whales seen, this long after the survey began."""
        return np.asarray(self.bias * (1 + self.drift) ** years)

    def followed(self, whales: Floats, first: Floats) -> Floats:
        """What it sees, but for its bias, of a ground that began the model with `first`."""
        depletion = np.divide(whales, first, out=np.zeros(whales.shape), where=first > 0)
        return np.asarray(first * depletion**self.hyperstability)

    def describe(self) -> str:
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        return ", and ".join(IN_WORDS[key].format(value) for key, value in given.items())


class Surveys(Settings):
    surveys: dict[str, SurveyError] = {}


def said_of(key: str, faults: str) -> str:
    """A sentence on the series that a key under `surveys` names."""
    which = f"Each {key} series" if key in KINDS else f"The series {key}"
    return f"{'Every survey' if key == EVERY_SERIES else which} {faults or 'is as it claims'}."


def errors_by_series(
    assessment: Assessment,
    errors: Mapping[str, SurveyError],
    *,
    noise: bool = True,
    drawn: bool = False,
) -> dict[str, SurveyError]:
    """Values that were `drawn` from priors are not checked again."""
    every = (*assessment.observations, *assessment.planned)
    if drawn:
        sources = {s.name: sources_of(s, [EVERY_SERIES, s.kind, s.name], errors) for s in every}
    else:
        sources = sources_by_series(assessment, errors, noise=noise)
    return {
        name: SurveyError.parse({fault: getattr(errors[key], fault) for fault, key in own.items()})
        for name, own in sources.items()
    }


def sources_by_series(
    assessment: Assessment, errors: Mapping[str, SurveyError], *, noise: bool = True
) -> dict[str, dict[str, str]]:
    """Which key gives each fault of each series: `all`, its kind or its name, the last first.

    A setting goes to whichever of its key's series can have it, and is refused if none can.
    """
    every = (*assessment.observations, *assessment.planned)
    keys = {series.name: [series.kind, series.name] for series in every}
    if EVERY_SERIES not in keys:
        keys = {name: [EVERY_SERIES, *own] for name, own in keys.items()}
    valid = dict.fromkeys([*(key for own in keys.values() for key in own), EVERY_SERIES])
    for key, error in errors.items():
        if key not in valid and key in KINDS:
            raise InapplicableError(
                f"the assessment has no series of the kind {key}; remove this.",
                f"data of the kind {key}",
            )
        if key not in valid:
            raise InputError(unknown("series or kind", key, valid))
        for fault, value in error.changes.items():
            with at(f"{key}.{fault}"):
                _refuse_idle(fault, value, [s for s in every if key in keys[s.name]], every, noise)
    sources = {series.name: sources_of(series, keys[series.name], errors) for series in every}
    faults = {fault for given in sources.values() for fault in given}
    if "outlier_size" in faults and "outlier_rate" not in faults:
        raise InputError("`outlier_size` has no effect without an `outlier_rate`; add one.")
    return sources


def sources_of(
    series: Series, keys: Sequence[str], errors: Mapping[str, SurveyError]
) -> dict[str, str]:
    """By fault, the last of these keys that gives it to a series."""
    sources = {}
    for key in (key for key in keys if key in errors):
        for fault, value in errors[key].model_dump(exclude_unset=True).items():
            if series.can_have(fault, value) or fault not in errors[key].changes:
                sources[fault] = key
    return sources


def _refuse_idle(
    fault: str, value: Any, named: Sequence[Series], every: Sequence[Series], noise: bool
) -> None:
    if fault in NEED_NOISE and not noise:
        raise InputError("this study's data have no noise. Remove it, or set `noise: true`.")
    if not any(series.can_have(fault, value) for series in named):
        others = [series.name for series in every if series.can_have(fault, value)]
        remedy = f"Set it on {' or '.join(others)}" if others else "No series here can; remove it"
        raise InapplicableError(
            f"a value of {value} cannot apply to these data. {remedy}.",
            NEEDS.get(fault, "a survey of another kind"),
        )


def observe(
    series: Series,
    assessment: Assessment,
    population: Population,
    truth: Truth,
    error: SurveyError,
    rng: np.random.Generator | None,
) -> Series:
    """`series` with simulated values. Without `rng` they are noise-free."""
    noise = None if rng is None else noise_of(series.years, error, rng)
    survey = _Survey(series, assessment, population, truth, error, noise)
    return replace(series, observed=series.simulate(survey))


def expected_of(
    series: Series, assessment: Assessment, batch: Population, truth: Truth, error: SurveyError
) -> Floats:
    """By (draw, point). The parameters and the error's settings are each by (draw, 1)."""
    return series.simulate(_Survey(series, assessment, batch, truth, error, None))


def with_planned_q(
    series: Series, assessment: Assessment, foreseen: Population, truth: Truth, error: SurveyError
) -> Truth:
    """`truth`, with the effort of a planned survey settled for the whales that are `foreseen`."""
    q = series.planned_q(_Survey(series, assessment, foreseen, truth, error, None))
    return truth if q is None else replace(truth, q={series.name: q, **truth.q})


def noise_of(years: Integers, error: SurveyError, rng: np.random.Generator) -> Noise:
    """The same numbers are drawn whatever the errors, so that operating models share them."""
    scores, chances = rng.standard_normal(len(years)), rng.random(len(years))
    correlation = np.eye(len(years))
    if error.autocorrelation:
        times = survey_times(years)
        correlation = error.autocorrelation ** abs(times[:, None] - times)
        scores = np.linalg.cholesky(correlation) @ scores
    outliers = np.where(chances < error.outlier_rate, error.outlier_size, 1.0)
    return Noise(scores, error.cv_factor * outliers, correlation)


@dataclass
class _Survey:
    """See `observations.series.Survey`. In a batch, the draw comes first in every array."""

    series: Series
    assessment: Assessment
    population: Population
    truth: Truth
    error: SurveyError
    noise: Noise | None

    def __post_init__(self) -> None:
        if (part := self.error.part or self.series.part) is not None:
            with at(f"surveys.{self.series.name}.part"):
                self.population = self.population.part(part)

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.truth.parameters

    @property
    def wiped_out(self) -> bool:
        return not self.population.herds.all()

    def _at(self, years: Integers, grounds: Sequence[str]) -> tuple[Integers, Integers]:
        names = self.assessment.ground_names
        return years - self.assessment.first_year, np.array([names.index(g) for g in grounds])

    def true(self, what: str, default: float | None = None) -> float:
        name = self.series.name
        value = (self.truth.q if what == "q" else self.truth.sigma).get(name, default)
        if value is None:
            raise InputError(
                f"simulating '{name}' needs its true {what}. Add `{what}: "
                f"{{{name}: ...}}` to the truth, or draw truths from the posterior."
            )
        return value

    def whales(self, years: Integers, grounds: Sequence[str]) -> Floats:
        when, where = self._at(years, grounds)
        on_grounds, faults = self.population.on_grounds, self.series.assumed
        true, first = on_grounds[..., when, where], on_grounds[..., 0, where]
        bias = self.error.bias_after(years - (faults.began if faults else self.series.years.min()))
        return np.asarray(bias * self.error.followed(true, first))

    def of_stocks(self, years: Integers, grounds: Sequence[str], stocks: Sequence[str]) -> Floats:
        when, where = self._at(years, grounds)
        which = [self.assessment.stock_names.index(stock) for stock in stocks]
        return np.asarray(self.population.stocks_on_grounds[..., when, which, where])

    def resighting(
        self, marked: tuple[Integers, Sequence[str]], sought: tuple[Integers, Sequence[str]]
    ) -> Floats:
        chances = []
        for start, first, end, second in zip(*self._at(*marked), *self._at(*sought), strict=True):
            whales = self._moved(self._marked(start, first), start, end)
            chances.append((whales * self.population.presence[..., end, :, second]).sum(axis=-1))
        # A marked whale's mean chance of capture is E(p^2) / E(p), where another's is E(p).
        recorded = (1 + self.error.capture_cv**2) * (1 - self.error.missed_matches)
        return np.asarray(np.stack(chances, axis=-1) * recorded)

    def next_resighting(
        self, released: Integers, sought: tuple[Integers, Sequence[str]], captured: Floats
    ) -> Floats:
        presence, chances = self.population.presence, np.zeros(captured.shape)
        starts, (ends, where) = released - self.assessment.first_year, self._at(*sought)
        matched = np.minimum(captured * (1 + self.error.capture_cv**2), 1)
        matched *= 1 - self.error.missed_matches
        for start in np.unique(starts):
            unseen, year = self._marked(start, where[0]), start
            for cell in np.flatnonzero(starts == start):
                unseen, year = self._moved(unseen, year, ends[cell]), ends[cell]
                seen = unseen * presence[..., year, :, where[cell]] * matched[..., cell, None]
                chances[..., cell], unseen = seen.sum(axis=-1), unseen - seen
        return chances

    def _marked(self, year: int, ground: int) -> Floats:
        """Each herd's share of the whales that are marked there."""
        whales = (
            self.population.herds[..., year, :] * self.population.presence[..., year, :, ground]
        )
        return np.asarray(whales / whales.sum(axis=-1, keepdims=True))

    def _moved(self, whales: Floats, start: int, end: int) -> Floats:
        """Some may die on the way."""
        if (movement := self.population.movement) is not None:
            for year in range(start, end):
                whales = dot(whales, movement[..., year, :, :])
        return whales

    def capturable(self, stated: float) -> float:
        return stated if self.error.part is None else 1.0
