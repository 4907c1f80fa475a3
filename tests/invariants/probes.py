"""Estimators and rules whose answers show what they were given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rorqual.estimators import Estimate
from rorqual.experiments.storage.fingerprints import fingerprint


def smooth_digest(assessment):
    """Near 1, and moved a little by every observation and catch."""
    logs = [np.log1p(abs(series.observed)).mean() for series in assessment.observations]
    catch = sum(term.catches.sum() for ground in assessment.grounds for term in ground.catches)
    return 1 + np.sin(sum(logs) + np.log1p(catch)) / 2


def exact_digest(assessment):
    """Near 1, and quite different if anything at all is."""
    return 0.5 + int(fingerprint(assessment)[:8], 16) / 16**8


@dataclass
class Digest:
    exact: bool = False

    def fit(self, assessment, rng):
        level = (exact_digest if self.exact else smooth_digest)(assessment)
        shape = (20, len(assessment.years), len(assessment.stocks))
        whales = 8_000 * level * rng.lognormal(0, 0.1, shape)
        return Estimate.from_trajectories(assessment, r=whales[:, 0] / 2e5, trajectories=whales)


@dataclass
class DigestRule:
    estimator: Any = None
    exact: bool = False

    def limits(self, data, rng):
        level = (exact_digest if self.exact else smooth_digest)(data.assessment)
        seen = sum(np.log1p(data.estimates(ground).values).sum() for ground in data.grounds)
        return {ground: [30 * level + seen / 100] * 3 for ground in data.grounds}


class Greedy:
    """Asks for more than there may be, and keeps what it is told."""

    def __init__(self, catches):
        self.catches, self.told = catches, []

    def limits(self, data, rng):
        self.told.append(data)
        return dict(zip(data.grounds, self.catches, strict=False))


@dataclass
class Flatterer:
    """Gives K whatever the data, and gives up if the first census is above `most`."""

    capacity: float
    most: float = np.inf

    def fit(self, assessment, rng):
        if assessment.observations[0].observed[-1] > self.most:
            raise ArithmeticError("it did not converge")
        whales = np.full((1, len(assessment.years), len(assessment.stocks)), self.capacity)
        return Estimate.from_trajectories(
            assessment, r=0 * whales[:, 0] + 0.05, trajectories=whales
        )


@dataclass
class Reckless:
    """In half of its runs it takes every whale, and then it may break."""

    breaks: bool

    def limits(self, data, rng):
        taken = data.catches(data.grounds[0], elsewhere=False)[-6:].max() > 500
        if taken and self.breaks:
            raise ArithmeticError("there is nothing left to fit")
        return {ground: [1e5 * (taken or rng.random() < 0.2)] * 5 for ground in data.grounds}
