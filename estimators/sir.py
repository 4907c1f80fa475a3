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
from ..core.expressions import Expression
from ..core.settings import Settings
from ..population.structure import Ground, Stock
from ..population.variation import ZERO, ProcessError
from .posterior import Posterior, describe
from .samplers import Adaptive, AnySampler
from .state_space import sample

_libraries = cache(ThreadpoolController)


def single_threaded_blas() -> Any:
    """Threaded BLAS adds up in another order, so results would differ between machines' setups."""
    return _libraries().limit(limits=1, user_api="blas")


class MixingSIR(Settings):
    """Johnston and Butterworth's (2005) estimator: the assessment as it is written.

    Process error and yearly errors in catches are fitted if the assessment has them. A subclass
    fits another model by overriding `adapt`.

    Args:
        sampler: "adaptive", "classic", or a mapping of settings such as {"ess": 5000}.

    Raises:
        ValueError: If a setting is unknown or out of range.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> assessment = load_assessment("johnston2005/kf")
        >>> estimate = MixingSIR().fit(assessment, np.random.default_rng(1))
        >>> estimate.status, estimate.quantities["K"].shape[1]
        ('ok', 2)
    """

    sampler: AnySampler = Adaptive()

    def adapt(self, assessment: Assessment) -> Assessment:
        """The model that this estimator believes in.

        A study calls this once before it simulates any data, so what it refuses must not depend
        on the observed values.

        Args:
            assessment: The assessment as it is written.

        Returns:
            The assessment that `fit` fits.

        Raises:
            InputError: If the assessment cannot be read in this estimator's way.

        Example:
            >>> from rorqual.assessments import load_assessment
            >>> SeparateStocksSIR().adapt(load_assessment("johnston2005/kf")).prior.names
            []
        """
        return assessment

    def fit(
        self,
        assessment: Assessment,
        rng: np.random.Generator,
        *,
        threads: int = 1,
        grounds: bool = False,
    ) -> Posterior:
        """Draw from the posterior.

        Args:
            assessment: The model, its priors and its data.
            rng: The source of every random number.
            threads: How many to use. The result does not depend on it.
            grounds: Whether to keep the whales on each ground in each year.

        Returns:
            An `Estimate`. Look at its `status`: a fit that cannot be trusted raises nothing.

        Raises:
            InputError: If `adapt` refuses the assessment, or no draw from the priors survives.

        Example:
            >>> from rorqual.assessments import load_assessment
            >>> estimator = MixingSIR(sampler={"ess": 200, "resamples": 500})
            >>> assessment = load_assessment("johnston2005/kf")
            >>> estimator.fit(assessment, np.random.default_rng(1)).trajectories.shape
            (500, 137, 2)
        """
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
    """Whales keep to their feeding area and compete there (Leaper et al. 2011).

    Each stock's shares on the feeding grounds must sum to 1.

    Args:
        sampler: As for `MixingSIR`.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> FeedingDensitySIR().adapt(load_assessment("johnston2005/kf")).density_dependence
        'feeding'
    """

    def adapt(self, assessment: Assessment) -> Assessment:
        check_feeding_areas(assessment, assessment.prior.survey(50))
        return replace(assessment, density_dependence="feeding")


class SeparateStocksSIR(MixingSIR):
    """No mixing: each ground holds its home stock alone, which takes all of its catch.

    Args:
        sampler: As for `MixingSIR`.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> separate = SeparateStocksSIR().adapt(load_assessment("johnston2005/kf"))
        >>> separate.shares_at({}).tolist()
        [[1.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 1.0]]
    """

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
    """The sabbatical model (Johnston and Butterworth 2009), with a rate for each stock.

    Each stock needs one breeding ground, to which its target moves.

    Args:
        sampler: As for `MixingSIR`.
        highest_rate: The share of a stock that breeds away from home is uniform from 0 to this.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> InterchangeSIR().adapt(load_assessment("johnston2005/kf")).prior.names
        ['alpha', 'beta', 'interchange_D', 'interchange_E']
    """

    highest_rate: float = Field(0.6, gt=0, le=1)

    def adapt(self, assessment: Assessment) -> Assessment:
        homes = breeding_grounds(assessment)
        rates = {s: f"interchange_{s}" for s in homes}
        if not all(name.isidentifier() for name in rates.values()):
            rates = {s: f"interchange_{i + 1}" for i, s in enumerate(homes)}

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


class StateSpaceSIR(MixingSIR):
    """Adds process error, with a mean of 1, to an assessment that has none.

    An assessment that has its own is fitted as it is written.

    Args:
        sampler: As for `MixingSIR`.
        highest_sd: The standard deviation of the shocks' logs is uniform from 0 to this.
        highest_autocorrelation: Their autocorrelation is uniform from 0 to this.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> adapted = StateSpaceSIR(highest_sd=0.03).adapt(load_assessment("johnston2005/kf"))
        >>> print(adapted.prior.distributions["process_sd"])
        uniform(0, 0.03)
    """

    highest_sd: float = Field(0.05, gt=0, le=1)
    highest_autocorrelation: float = Field(0.0, ge=0, le=1)

    def adapt(self, assessment: Assessment) -> Assessment:
        if assessment.process_error is not None:
            return assessment
        added, rho = {"process_sd": Uniform(0, self.highest_sd)}, ZERO
        if self.highest_autocorrelation:
            rho = Expression.variable("process_autocorrelation")
            added[rho.text] = Uniform(0, self.highest_autocorrelation)
        error = ProcessError(Expression.variable("process_sd"), autocorrelation=rho)
        return replace(assessment, process_error=error).with_priors(added)


def _rearranged(assessment: Assessment, grounds: Iterable[Ground], *, mixing: bool) -> Assessment:
    """On other grounds, without the parameters that no longer bear on anything."""
    moved = replace(assessment, grounds=tuple(grounds))
    moved = moved.with_observations(
        tuple(series.adapted(moved.grounds, mixing=mixing) for series in moved.observations)
    )
    return replace(moved, prior=moved.prior.needed_for(moved.expressions()))
