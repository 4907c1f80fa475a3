"""The abundance surveys of the managed years, made for a batch of replicates at once."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...assessments import Assessment
from ...core.arrays import Floats, Integers
from ...core.errors import InputError, at
from ...management.data import check_grounds, is_estimate
from ...opmodels.surveys import SurveyError, noise_of
from .settings import FUTURE, Management, Surveys, start_of

# The IWC's survey: the stated CV^2 has these two terms, and the true one these two more.
STATED, UNSTATED, REFERENCE_DEPLETION = np.array([0.02, 0.012]), np.array([0.1, 0.013]), 0.6
LARGEST_POISSON = 70


def timetable(management: Management, assessment: Assessment) -> dict[str, Integers]:
    """The years of each ground's surveys, but for those in which it has an estimate anyway."""
    surveys, start = management.surveys, start_of(assessment)
    first = start - 1 if surveys.first is None else surveys.first
    last = min(start + management.years - 2, np.inf if surveys.last is None else surveys.last)
    grounds = surveys.grounds or management.hunted(assessment)
    with at("management.surveys"):
        check_grounds(grounds, assessment.ground_names)
        if first < assessment.first_year:
            raise InputError(f"first: give a calendar year from {assessment.first_year} on.")
        if surveys.last is not None and surveys.last < assessment.first_year:
            raise InputError(f"last: give a calendar year from {assessment.first_year} on.")
    own = [
        s
        for s in assessment.observations + assessment.planned
        if is_estimate(s) and s.name != FUTURE
    ]
    return {
        ground: np.setdiff1d(
            np.arange(first, int(last) + 1, surveys.every),
            [year for series in own if series.grounds[0] == ground for year in series.years],
        )
        for ground in grounds
    }


class FutureSurveys:
    """One ground's surveys. Their random numbers are drawn first, so every rule meets the same."""

    def __init__(
        self,
        years: Integers,
        settings: Surveys,
        error: SurveyError,
        first: Floats,
        rngs: Sequence[np.random.Generator | None],
    ) -> None:
        """`first` is the whales on the ground in the model's first year, by replicate."""
        self.years, self.settings, self.error, self.first = years, settings, error, first
        self.noisy, shape = rngs[0] is not None, (len(rngs), len(years))
        self.stated = STATED * settings.cv**2 / (STATED[0] + STATED[1] / REFERENCE_DEPLETION)
        self.true = self.stated + UNSTATED
        iwc = settings.errors == "iwc"
        sd = np.sqrt(np.log1p(self.true[0] if iwc else settings.cv**2))
        freedom = max(round(2.9 / self.true.sum() - 1), 5)
        self.factors, self.chances, self.scatter = np.ones(shape), np.ones(shape), np.ones(shape)
        for i, rng in enumerate(rngs):
            if rng is not None:
                errors, counts, variances = rng.spawn(3) if iwc else [rng] * 3
                noise = noise_of(years, error, errors)
                spread = sd * noise.inflation
                self.factors[i] = np.exp(spread * noise.scores - (0 if iwc else spread**2 / 2))
                if iwc:
                    self.chances[i] = counts.random(len(years))
                    self.scatter[i] = variances.chisquare(freedom, len(years)) / freedom

    def make(self, number: int, whales: Floats, capacity: Floats) -> Floats:
        """[estimate, variance of its log] by replicate, from the whales on the ground."""
        bias = self.error.bias_after(self.years[number] - self.years[0])
        seen = self.error.followed(whales, self.first)
        variance = np.full(len(seen), np.log1p(self.settings.cv**2))
        if self.settings.errors == "iwc":
            share = np.divide(seen, capacity, out=np.zeros(len(seen)), where=seen > 0)
            if self.noisy:
                share = _counted(share / self.true[1], self.chances[:, number]) * self.true[1]
            stated = self.stated[0] + self.stated[1] / np.where(share > 0, share, 1)
            seen, variance = capacity * share, np.log1p(stated) * self.scatter[:, number]
        return np.array([bias * seen * self.factors[:, number], variance])


def _counted(means: Floats, chances: Floats) -> Floats:
    """Poisson counts by inversion, so that rules share their luck. A large one is its mean."""
    few = (means > 0) & (means < LARGEST_POISSON)
    counts = means.copy()
    counts[few] = np.ceil(special.pdtrik(chances[few], means[few]))
    return counts
