"""The backwards-method SIR estimators. Each fits its own reading of an assessment."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field, PrivateAttr, field_validator
from threadpoolctl import ThreadpoolController

from ..assessments import Assessment
from ..assessments.checks import breeding_grounds, check_feeding_areas, check_recaptures, home_of
from ..assessments.distributions import Uniform
from ..core.errors import at
from ..core.expressions import Expression, Values
from ..core.settings import Settings
from ..opmodels.blocks import written_out
from ..opmodels.reading import read_model
from ..opmodels.uncertain import UncertainModel
from ..population.structure import ONE, Ground, Stock
from ..population.variation import ZERO, ProcessError
from .assumed.beliefs import assuming, check_fits, with_assumed_changes
from .assumed.engine import engine_of
from .engine import Engine
from .kernel.backwards import Backwards
from .posterior import Posterior, describe
from .samplers import Adaptive, AnySampler
from .samplers.evaluator import Evaluator
from .state_space.sampling import sample
from .state_space.shocks import PriorShocks

MANY_SHOCKS = 3  # in each year
_libraries = cache(ThreadpoolController)


def single_threaded_blas() -> Any:
    """Threaded BLAS adds up in another order, so results would differ between machines' setups."""
    return _libraries().limit(limits=1, user_api="blas")


def engine_for(assessment: Assessment) -> Engine:
    if assessment.assumed is not None:
        return engine_of(assessment)
    check_recaptures(assessment)
    return PriorShocks(assessment) if assessment.shock_sources else Backwards(assessment)


def is_costly(assessment: Assessment) -> bool:
    """Whether an effective draw takes far longer than usual, so that fewer should be asked for."""
    if assessment.shock_sources > MANY_SHOCKS:
        return True
    return assessment.assumed is not None and Evaluator(engine_for(assessment)).is_ragged


def realised_prior(
    assessment: Assessment, size: int, rng: np.random.Generator
) -> tuple[Posterior, float]:
    """About `size` feasible draws from the prior, and the share of draws that were."""
    with single_threaded_blas():
        engine = engine_for(assessment)
        draws, share = Evaluator(engine).realised_prior(size, rng)
        return describe(assessment, engine, draws, np.arange(len(draws))), share


class MixingSIR(Settings):
    """Johnston and Butterworth's (2005) estimator: the assessment as it is written.

    Process error and yearly errors in catches are fitted if the assessment has them. A subclass
    fits another model by overriding `adapt`.

    Args:
        sampler: "adaptive", "classic", or a mapping of settings such as {"ess": 5000}.
        assumes: An operating model to fit: a shipped one's name, a list of them, or its block.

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
    assumes: Any = Field(None, exclude=True)

    # A study fits thousands of data sets of one assessment, and reads the model once.
    _read: dict[str, UncertainModel] = PrivateAttr(default_factory=dict)

    @field_validator("assumes")
    @classmethod
    def _written_out(cls, given: Any) -> Any:
        return None if given is None else written_out(given)

    def changed(self, assessment: Assessment) -> Assessment:
        """With any `changes` of the model that it assumes."""
        with at("assumes"):
            return with_assumed_changes(assessment, (self.assumes or {}).get("changes") or {})

    def model_for(self, assessment: Assessment) -> UncertainModel | None:
        """The model that it assumes, checked against an assessment that has been `changed`."""
        if self.assumes is None:
            return None
        key = repr([assessment.document, assessment.stock_names, assessment.ground_names])
        if key not in self._read or not assessment.document:
            adapted = self.adapt(assessment)
            with at("assumes"):
                model = read_model(self.assumes, adapted)
                check_fits(adapted, model)
            self._read[key] = model
        return self._read[key]

    def believed(self, assessment: Assessment) -> Assessment:
        """All that it fits: the assessment as `adapt` gives it, under the model that it assumes."""
        model = self.model_for(assessment := self.changed(assessment))
        return self.adapt(assessment) if model is None else assuming(self.adapt(assessment), model)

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
        """
        with single_threaded_blas():
            believed = self.believed(assessment)
            model = Evaluator(engine_for(believed), threads, self.sampler.seconds)
            drawn = sample(self.sampler, model, rng)
            return describe(
                believed,
                model.engine,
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
        sampler: As for `MixingSIR`, and so is `assumes`.
    """

    def adapt(self, assessment: Assessment) -> Assessment:
        check_feeding_areas(assessment, assessment.prior.quasi_sample(50))
        return replace(assessment, density_dependence="feeding")


class SeparateStocksSIR(MixingSIR):
    """No mixing: each ground holds its home stock alone, which takes all of its catch.

    Args:
        sampler: As for `MixingSIR`, and so is `assumes`.

    Example:
        >>> from rorqual.assessments import load_assessment
        >>> separate = SeparateStocksSIR().adapt(load_assessment("johnston2005/kf"))
        >>> separate.shares_at({}).tolist()
        [[1.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 1.0]]
    """

    def adapt(self, assessment: Assessment) -> Assessment:
        values = assessment.prior.quasi_sample(50)
        grounds = [
            replace(ground, shares={home_of(ground): _share_at_home(assessment, ground, values)})
            if ground.kind != "total"
            else ground
            for ground in assessment.grounds
        ]
        return _rearranged(assessment, grounds, mixing=False)


class InterchangeSIR(MixingSIR):
    """The sabbatical model (Johnston and Butterworth 2009), with a rate for each stock.

    Each stock needs one breeding ground, to which its target moves.

    Args:
        sampler: As for `MixingSIR`, and so is `assumes`.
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

        breeding = [ground for ground in assessment.grounds if ground.kind == "breeding"]
        values = assessment.prior.quasi_sample(50)
        # Where the grounds hold every whale, any interchange of the assessment's own is replaced.
        whole = all(_total_share(stock, breeding, values).constant == 1 for stock in homes)

        def shares(ground: Ground) -> dict[str, Expression]:
            usual = {home_of(ground): ONE} if whole else ground.shares
            return {s: _with_visitors(s, usual, rates[s], len(homes) - 1) for s in homes}

        def aimed(stock: Stock) -> Stock:
            """What is counted is the whales on a ground, so that is where the target goes."""
            target = stock.target
            if target.ground or target.is_capacity or not (whole or target.around):
                return stock
            return replace(stock, target=replace(stock.target, ground=homes[stock.name]))

        added = dict.fromkeys(rates.values(), Uniform(0, self.highest_rate))
        grounds = (
            replace(g, shares=shares(g)) if g.kind == "breeding" else g for g in assessment.grounds
        )
        aimed_at_grounds = replace(assessment, stocks=tuple(map(aimed, assessment.stocks)))
        return _rearranged(aimed_at_grounds.with_priors(added), grounds, mixing=True)


class StateSpaceSIR(MixingSIR):
    """Adds process error, with a mean of 1, to an assessment that has none.

    An assessment that has its own is fitted as it is written.

    Args:
        sampler: As for `MixingSIR`, and so is `assumes`.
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


def _total_share(stock: str, grounds: Sequence[Ground], values: Values) -> Expression:
    """The sum of a stock's shares of these grounds; a number if that never varies."""
    shares = [ground.shares[stock] for ground in grounds if stock in ground.shares]
    total = Expression.parse(" + ".join(f"({share.text})" for share in shares))
    drawn = np.atleast_1d(total(values))
    return total if np.ptp(drawn) > 1e-9 else Expression.parse(f"{drawn[0]:.9g}")


def _share_at_home(assessment: Assessment, ground: Ground, values: Values) -> Expression:
    """The home stock's share, once its whales on other stocks' grounds have come back."""
    stock = home_of(ground)
    used = [g for g in assessment.grounds if g.kind == ground.kind and stock in g.shares]
    own = [g for g in used if g.home == stock]
    if len(own) == len(used):
        return ground.shares[stock]
    total = _total_share(stock, used, values)
    if len(own) == 1:
        return total
    at_home = _total_share(stock, own, values)
    return Expression.parse(f"({ground.shares[stock].text}) / ({at_home.text}) * ({total.text})")


def _with_visitors(
    stock: str, usual: Mapping[str, Expression], rate: str, others: int
) -> Expression:
    """A stock's share of a ground, when `rate` of it go wherever the other stocks do."""
    terms = []
    for name, share in usual.items():
        part = f"1 - {rate}" if name == stock else f"{rate} / {others}"
        terms.append(part if share.constant == 1 else f"({part}) * ({share.text})")
    return Expression.parse(" + ".join(terms))


def _rearranged(assessment: Assessment, grounds: Iterable[Ground], *, mixing: bool) -> Assessment:
    """On other grounds, without the parameters that no longer bear on anything."""
    moved = replace(assessment, grounds=tuple(grounds))
    moved = moved.with_observations(
        tuple(series.adapted(moved.grounds, mixing=mixing) for series in moved.observations)
    )
    return replace(moved, prior=moved.prior.needed_for(moved.expressions()))
