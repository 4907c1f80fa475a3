"""An estimator with the assessment that it believes in, which need not be the truth's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ....assessments import Assessment, load_assessment
from ....assessments.documents import Document
from ....assessments.loading import with_changes
from ....core.arrays import Integers
from ....core.errors import at
from ....core.settings import Settings
from ....estimators import Estimator, MixingSIR
from ....observations.series import Series
from ....opmodels.uncertain import UncertainModel
from ...components import build, settled
from ...storage.fingerprints import fingerprint, portable_fingerprint
from ..plans import Method
from ..scenarios import Scenario, of_estimator
from ..spec import StudySpec
from .matching import match_points, match_stocks


class Beliefs(Settings):
    """What a study adds to an estimator's own settings."""

    title: str | None = None
    assessment: str | None = None
    changes: dict[str, Any] = {}
    stocks: dict[str, list[str] | str] = {}


@dataclass(frozen=True, kw_only=True)
class BoundEstimator:
    """An estimator, lined up with one truth."""

    estimator: Estimator
    assessment: Assessment
    stocks: list[tuple[str, ...]]  # the true stocks that each of its own stands for
    points: Mapping[str, Integers]  # by series, the simulated points that it is given
    designs: Mapping[str, Series]  # the truth's series, before they are simulated
    added: tuple[Series, ...]  # planned surveys that it alone has, and that are simulated for it

    @property
    def assumed(self) -> UncertainModel | None:
        if not isinstance(self.estimator, MixingSIR):
            return None
        return self.estimator.model_for(self.assessment)

    def given(self, simulated: Mapping[str, Series]) -> Assessment:
        """Its own assessment, with nothing of the truth but the simulated values."""
        own = (*self.assessment.observations, *self.assessment.planned)
        data = tuple(self.filled_in(series, simulated[series.name]) for series in own)
        return replace(self.assessment, planned=()).with_observations(data)

    def filled_in(self, own: Series, simulated: Series) -> Series:
        return own.with_values_of(simulated, self.points[own.name], self.designs[own.name])


@dataclass(frozen=True)
class EstimatorSpec:
    """An estimator and its beliefs, before it meets any truth."""

    estimator: Estimator
    beliefs: Beliefs
    _read: dict[int, Assessment] = field(default_factory=dict)

    def against(self, scenario: Scenario, spec: StudySpec) -> tuple[BoundEstimator, str | None]:
        """The rival, and a hash of its assessment if that is its own."""
        stated, world = scenario.assessment, scenario.true_assessment
        if id(stated) not in self._read:
            self._read[id(stated)] = self._assessment(stated, spec)
        believed = self._read[id(stated)]
        simulated = {series.name: series for series in (*world.observations, *world.planned)}
        dropped = {series.name for series in stated.planned}.difference(simulated)
        added = tuple(
            series
            for series in believed.planned
            if series.name not in {*simulated, *dropped}
            and set(series.grounds) <= set(world.ground_names)
        )
        simulated |= {series.name: series for series in added}
        own = (*believed.observations, *believed.planned)
        lumps = {k: [v] if isinstance(v, str) else v for k, v in self.beliefs.stocks.items()}
        same = believed is world and not lumps
        rival = BoundEstimator(
            estimator=self.estimator,
            assessment=believed,
            points={series.name: match_points(series, simulated) for series in own},
            designs=simulated,
            stocks=[(s,) for s in world.stock_names]
            if same
            else match_stocks(believed, world, lumps),
            added=added,
        )
        if (model := rival.assumed) is not None:
            return rival, portable_fingerprint(believed, model.contents(believed))
        return rival, None if believed is stated else portable_fingerprint(believed)

    def _assessment(self, stated: Assessment, spec: StudySpec) -> Assessment:
        believed, source = stated, self.beliefs.assessment
        if source is not None:
            # It is asked for the study's years, whatever it reports on its own.
            with at("assessment"):
                believed = load_assessment(source, changes=spec.floor)
        believed = with_changes(believed, self.beliefs.changes)
        if isinstance(self.estimator, MixingSIR):
            believed = self.estimator.changed(believed)
        if believed is not stated:
            reported = [year for year in stated.report_years if year >= believed.first_year]
            believed = believed.ending_in(max(believed.last_year, stated.last_year))
            believed = replace(believed, report_years=tuple(reported))
        if isinstance(self.estimator, MixingSIR):
            self.estimator.believed(believed)
        return believed


def build_estimator(given: Document, spec: StudySpec, folder: Path) -> Method:
    """Its `built` is an EstimatorSpec."""
    block = dict(given)
    beliefs = Beliefs.parse({key: block.pop(key) for key in Beliefs.model_fields if key in block})
    estimator, code = build(block, folder, "fit", sampler=spec.sampler)
    settings = settled(block, estimator)
    identity = [settings, code]
    if callable(located := getattr(estimator, "located", None)):
        estimator = located(folder, spec.interval)
        identity.append(estimator.files)
    if beliefs.assessment or beliefs.changes or beliefs.stocks:
        identity.append(beliefs.stocks)  # the assessment itself is hashed beside each truth
    return Method(
        EstimatorSpec(estimator, beliefs),
        settings | {key: given[key] for key in Beliefs.model_fields if key in given},
        fingerprint(*identity),
        of_estimator(beliefs.title, block, estimator, beliefs.assessment, beliefs.changes),
    )
