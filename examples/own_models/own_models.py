"""A departure, an operating model and two estimators of a user's own, named in study.yaml."""

from dataclasses import dataclass, replace

import numpy as np

from rorqual.assessments import Assessment
from rorqual.estimators import Estimate, MixingSIR
from rorqual.opmodels import Departure, Population, Truth, World


class Entanglement(Departure):
    """Fishing gear kills a share of every stock each year, and nobody records it."""

    share: float
    since: int

    def apply(self, world: World, rng: np.random.Generator) -> World:
        deaths = self.share * (world.years >= self.since)  # (year)
        return world.changed(survival=world.survival * (1 - deaths[:, None]))


@dataclass
class DieOff:
    """Dynamics written out in full, in which a share of every stock dies in one year."""

    year: int
    share: float

    def simulate(
        self, assessment: Assessment, truth: Truth, rng: np.random.Generator
    ) -> Population:
        shares = assessment.shares_at(truth.parameters)  # (stock, ground)
        catches = assessment.catches_at(truth.parameters)  # (year, ground)
        n, history = truth.capacity, []
        for year, catch in zip(assessment.years, catches, strict=True):
            history.append(n)
            caught = n * (shares @ (catch / (n @ shares)))
            n = n + truth.r * n * (1 - (n / truth.capacity) ** 2.39) - caught
            if year == self.year:
                n = n * (1 - self.share)
        return Population.from_abundance(assessment, truth, history)


class CatchesAddedBack:
    """No growth at all: the latest estimate, plus every whale caught on the stock's own grounds."""

    def fit(self, assessment: Assessment, rng: np.random.Generator) -> Estimate:
        catches = assessment.catches_at({"alpha": 1, "beta": 1})
        homes = np.array([ground.home for ground in assessment.grounds])
        observed = {series.name: series.observed for series in assessment.observations}
        trajectories = []
        for stock in assessment.stock_names:
            still_to_come = np.cumsum(catches[::-1, homes == stock].sum(axis=1))[::-1]
            trajectories.append(observed[f"abundance_{stock}"][-1] + still_to_come)
        return Estimate.from_trajectories(
            assessment, r=[[0] * len(trajectories)], trajectories=[np.transpose(trajectories)]
        )


class WithoutFeedingSurveys(MixingSIR):
    """The usual estimator, made to ignore what was counted on the feeding areas."""

    def adapt(self, assessment: Assessment) -> Assessment:
        feeding = {ground.name for ground in assessment.grounds if ground.kind == "feeding"}
        observations = tuple(
            replace(series, weight=0) if feeding.intersection(series.grounds) else series
            for series in assessment.observations
        )
        return assessment.with_observations(observations)
