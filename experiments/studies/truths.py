"""Where the true values of a study come from: stated, or drawn from a posterior or a prior."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from ...assessments import Assessment
from ...assessments.checks import check_growth, check_values
from ...core.errors import InputError, at, unknown
from ...core.settings import Settings
from ...core.streams import stream
from ...estimators.assumed.engine import Assumed, restated
from ...estimators.posterior import Posterior
from ...estimators.samplers import Adaptive
from ...estimators.sir import FeedingDensitySIR, MixingSIR, is_costly, realised_prior
from ...opmodels import Truth
from ...opmodels.history import typical_truth
from ...opmodels.truth import Events
from ...population.ages import FromLifeHistory
from ..storage.fingerprints import fingerprint

# The jobs of a sweep and the stages of an audit draw the same truths again and again.
_LATEST: dict[str, Posterior] = {}
QUICK = 8  # times as many, unless they are costly
AT_ONCE = 50  # truths whose chance events are worked out together
CONDITIONED_DRAWS = 1_000  # fewer than usual, since each operating model has a fit of its own


class TruthSpec(Settings):
    assessment: str
    changes: dict[str, Any] = {}
    source: Literal["values", "posterior", "prior", "conditioned"] = "posterior"
    # For drawn truths:
    estimator: Literal["mixing_sir", "feeding_density_sir"] = "mixing_sir"
    hold: Literal["target", "K"] = "target"
    draws: int = Field(5_000, ge=100, le=200_000)
    # For stated truths:
    K: dict[str, PositiveFloat] = {}
    r: dict[str, float] = {}
    parameters: dict[str, float] = {}
    start: dict[str, PositiveFloat] = {}  # of the stocks that have both a K and a target
    # For either:
    q: dict[str, PositiveFloat] = {}
    sigma: dict[str, PositiveFloat] = {}

    @model_validator(mode="before")
    @classmethod
    def _fewer_if_conditioned(cls, given: Any) -> Any:
        conditioned = isinstance(given, Mapping) and given.get("source") == "conditioned"
        return {"draws": CONDITIONED_DRAWS, **given} if conditioned else given

    @model_validator(mode="after")
    def _suits_its_source(self) -> Self:
        stated = self.source == "values"
        for key in ("estimator", "hold", "draws") if stated else ("K", "r", "parameters", "start"):
            if key in self.model_fields_set:
                raise InputError(f"`{key}` has no effect with `source: {self.source}`; change one.")
        if self.source == "conditioned" and "estimator" in self.model_fields_set:
            raise InputError(
                "each operating model is its own `estimator` when it is conditioned; remove this."
            )
        return self

    def truths(self, assessment: Assessment, seed: int, horizon: int) -> Callable[[int], Truth]:
        """The truth of each replicate, by its number. Its data will reach to `horizon`."""
        self._check_series(assessment)
        if self.source == "values":
            truth = self._stated(assessment)
            return lambda replicate: truth
        if self.source == "prior":  # whose floors still hold for as long as there are data
            assessment = replace(assessment, observations=(), least_horizon=horizon)
        key = fingerprint(assessment, self.source, self.estimator, self.draws, seed)
        if key not in _LATEST:
            for oldest in list(_LATEST)[:-1]:
                del _LATEST[oldest]
            _LATEST[key] = self._draw(assessment, stream(seed, "truth"))
        drawn = _LATEST[key]
        return lambda replicate: self._drawn(drawn, replicate % len(drawn.total_catch))

    def condition(self, assessment: Assessment, block: Mapping[str, Any], seed: int) -> Posterior:
        """An operating model's own fit to the real data."""
        self._check_series(assessment)
        plain = MixingSIR(assumes=block)
        ess = self.draws * (1 if is_costly(plain.believed(assessment)) else QUICK)
        sampler = Adaptive(ess=ess, resamples=2 * ess)
        return plain.model_copy(update={"sampler": sampler}).fit(assessment, stream(seed, "truth"))

    def conditioned(self, fit: Posterior, assessment: Assessment) -> Callable[[int], Truth]:
        """The truth of each replicate, with the chance events of its draw."""
        engine = Assumed(fit.assessment, restated(fit.assessment))
        # A parameter that the model replaces was not fitted, but a world starts from some value.
        unused = dict(typical_truth(assessment).parameters)

        @cache
        def events_from(first: int) -> list[Events | None]:
            some = slice(first, first + AT_ONCE)
            return engine.events(fit.scores[:, some], (fit.quantities["K"] * fit.start)[some].T)

        def truth_of(replicate: int) -> Truth:
            i = replicate % len(fit.total_catch)
            truth, events = self._drawn(fit, i), events_from(i - i % AT_ONCE)[i % AT_ONCE]
            return replace(truth, parameters={**unused, **truth.parameters}, events=events)

        return truth_of

    def _check_series(self, assessment: Assessment) -> None:
        for key, given in (("q", self.q), ("sigma", self.sigma)):
            _check_keys(key, given, [series.name for series in assessment.observations], all_=False)

    def _stated(self, assessment: Assessment) -> Truth:
        stocks, prior = assessment.stock_names, assessment.prior
        _check_keys("K", self.K, stocks)
        follows = {s.name: s.r for s in assessment.stocks if isinstance(s.r, FromLifeHistory)}
        _check_keys("r", self.r, [name for name in stocks if name not in follows])
        _check_keys("start", self.start, [s.name for s in assessment.stocks if s.capacity])
        if max(self.start.values(), default=1) > 1:
            raise InputError("start: N/K must be at most 1 (a fraction, not a percentage).")
        values = dict(self.parameters)
        # Whatever follows from the stated values is worked out, not asked for.
        derived = {k: e for k, e in prior.derived.items() if all(map(str.isidentifier, e.names))}
        free = [name for name in prior.names if name not in derived]
        for stock in assessment.stocks:
            if stock.r.text in free:
                values.setdefault(stock.r.text, self.r[stock.name])
            if stock.stated_capacity and stock.stated_capacity.text in free:
                values.setdefault(stock.stated_capacity.text, self.K[stock.name])
        _check_keys("parameters", values, free)
        for name, expression in derived.items():
            values[name] = float(expression(values))
        with at("parameters"):
            check_values(assessment, values)
        with at("r"):
            check_growth(np.array(list(self.r.values())), assessment.mu_at(values), "it")
        rates = self.r | {name: rate(values) for name, rate in follows.items()}
        r, capacity = (np.array([given[name] for name in stocks]) for given in (rates, self.K))
        start = np.array([self.start.get(name, 1.0) for name in stocks])
        return Truth(
            r=r, capacity=capacity, start=start, parameters=values, q=self.q, sigma=self.sigma
        )

    def _draw(self, assessment: Assessment, rng: np.random.Generator) -> Posterior:
        sampler = Adaptive(ess=4 * self.draws, resamples=self.draws)
        kind = MixingSIR if self.estimator == "mixing_sir" else FeedingDensitySIR
        estimator = kind(sampler=sampler)
        if self.source == "posterior":
            return sound(estimator.fit(assessment, rng))
        return realised_prior(estimator.adapt(assessment), self.draws, rng)[0]

    def _drawn(self, drawn: Posterior, i: int) -> Truth:
        values = {name: float(column[i]) for name, column in drawn.parameters.items()}
        names = [series.name for series in drawn.assessment.observations]
        _, q, sigma = (dict(zip(names, row.tolist(), strict=True)) for row in drawn.statistics[i].T)
        targets = [stock.target.abundance(values) for stock in drawn.assessment.stocks]
        shocks = drawn.shocks_of(i)
        return Truth(
            r=drawn.quantities["r"][i],
            capacity=drawn.quantities["K"][i],
            start=drawn.start[i],
            parameters=values,
            targets=np.array(targets) if self.hold == "target" else None,
            q=q | self.q,
            sigma=sigma | self.sigma,
            shocks=shocks.process,
            catch_factors=shocks.catches,
        )


def sound(posterior: Posterior) -> Posterior:
    if posterior.status != "ok":
        raise InputError(f"the fit that truths are drawn from failed: {posterior.status}.")
    return posterior


def _check_keys(
    key: str, given: Mapping[str, float], valid: Collection[str], all_: bool = True
) -> None:
    for name in given:
        if name not in valid:
            raise InputError(f"{key}: {unknown('name', name, valid)}")
    if all_ and (missing := [name for name in valid if name not in given]):
        raise InputError(f"{key}: give a true value for {', '.join(missing)}.")
