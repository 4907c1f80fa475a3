"""The backwards-method SIR estimators. Each fits its own reading of an assessment."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field
from threadpoolctl import ThreadpoolController

from ..assessments import Assessment
from ..assessments.distributions import Uniform
from ..assessments.geography import breeding_grounds, check_feeding_areas, home_of
from ..core.errors import InputError
from ..core.expressions import Expression
from ..core.settings import Settings
from ..population.structure import Ground, Stock
from .posterior import Posterior, describe
from .samplers import Adaptive, AnySampler
from .state_space import sample

_libraries = cache(ThreadpoolController)


def single_threaded_blas() -> Any:
    """Threaded BLAS adds up in another order, so results would differ between machines' setups."""
    return _libraries().limit(limits=1, user_api="blas")


class MixingSIR(Settings):
    """Johnston and Butterworth's (2005) estimator: the assessment as it is written."""

    sampler: AnySampler = Adaptive()

    def adapt(self, assessment: Assessment) -> Assessment:
        """The model that this estimator believes in. It must not depend on the observations."""
        return assessment

    def fit(
        self,
        assessment: Assessment,
        rng: np.random.Generator,
        *,
        threads: int = 1,
        grounds: bool = False,
    ) -> Posterior:
        with single_threaded_blas():
            model, drawn = sample(self.sampler, self.adapt(assessment), rng, threads)
            return describe(
                model,
                drawn.distinct,
                drawn.order,
                grounds=grounds,
                status=drawn.status,
                diagnostics=drawn.diagnostics,
            )


class FeedingDensitySIR(MixingSIR):
    """Whales keep to their feeding area and compete there (Leaper et al. 2011)."""

    def adapt(self, assessment: Assessment) -> Assessment:
        check_feeding_areas(assessment, assessment.prior.survey(50))
        return replace(assessment, density_dependence="feeding")


class SeparateStocksSIR(MixingSIR):
    """No mixing: each ground holds its home stock alone, which takes all of its catch."""

    def adapt(self, assessment: Assessment) -> Assessment:
        grounds = []
        for ground in assessment.grounds:
            stock = home_of(ground)
            alike = [g for g in assessment.grounds if (g.kind, g.home) == (ground.kind, stock)]
            total = " + ".join(f"({g.shares[stock].text})" for g in alike)
            share = f"({ground.shares[stock].text}) / ({total})" if len(alike) > 1 else "1"
            grounds.append(replace(ground, shares={stock: Expression.parse(share)}))
        return _rearranged(assessment, grounds, mixing=False)


class InterchangeSIR(MixingSIR):
    """The sabbatical model (Johnston and Butterworth 2009), with a rate for each stock."""

    highest_rate: float = Field(0.6, gt=0, le=1)

    def adapt(self, assessment: Assessment) -> Assessment:
        homes = breeding_grounds(assessment)
        rates = {s: f"interchange_{s}" for s in homes}
        if not all(name.isidentifier() for name in rates.values()):
            rates = {s: f"interchange_{i + 1}" for i, s in enumerate(homes)}
        for taken in set(rates.values()).intersection(assessment.prior.names):
            raise InputError(f"this estimator adds the parameter '{taken}'; rename yours.")

        def shares(home: str) -> dict[str, Expression]:
            away = {s: f"{rate} / {len(homes) - 1}" for s, rate in rates.items()}
            return {
                s: Expression.parse(e) for s, e in (away | {home: f"1 - {rates[home]}"}).items()
            }

        def aimed(stock: Stock) -> Stock:
            """What is counted is the whales on a ground, so that is where the target goes."""
            return replace(
                stock, target=replace(stock.target, ground=stock.target.ground or homes[stock.name])
            )

        added = dict.fromkeys(rates.values(), Uniform(0, self.highest_rate))
        grounds = (
            replace(g, shares=shares(home_of(g))) if g.kind == "breeding" else g
            for g in assessment.grounds
        )
        aimed_at_grounds = replace(assessment, stocks=tuple(map(aimed, assessment.stocks)))
        return _rearranged(aimed_at_grounds.with_priors(added), grounds, mixing=True)


def _rearranged(assessment: Assessment, grounds: Iterable[Ground], *, mixing: bool) -> Assessment:
    """On other grounds, without the parameters that no longer bear on anything."""
    moved = replace(assessment, grounds=tuple(grounds))
    moved = moved.with_observations(
        tuple(series.adapted(moved.grounds, mixing=mixing) for series in moved.observations)
    )
    return replace(moved, prior=moved.prior.needed_for(moved.expressions()))
