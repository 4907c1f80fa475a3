"""Checks on an assessment as a whole, and on what a departure or an estimator needs of it."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InapplicableError, InputError, at, hint
from ..core.expressions import Expression, Values
from ..population.ages import FromLifeHistory
from ..population.structure import Ground
from .assessment import Assessment
from .life_histories import check_life_history, check_parts

# Shares such as 1 - a - b may miss their bounds by rounding alone.
ROUNDING = 1e-9
HIGHEST_START = 2.0
LARGEST_EFFECT = 20.0  # in logs


def check_assessment(assessment: Assessment, values: Values) -> None:
    _check_years(assessment)
    _check_stocks(assessment, values)
    check_values(assessment, values)
    check_parts(assessment)
    prior = assessment.prior
    used = prior.needed_for(assessment.expressions())
    for name in prior.names:
        # One that is derived from others may be there only to be reported.
        reported = name in prior.derived and prior.derived[name].names
        if name not in used.names and not reported:
            raise InputError(
                f"parameters: nothing uses '{name}'; use it or remove it.{hint(name, used.names)}"
            )


def check_values(assessment: Assessment, values: Values) -> None:
    """That shares, catches and the like make sense at these values of the parameters."""
    _check_grounds(assessment, values)
    _check_curve(assessment, values)
    _check_variation(assessment, values)
    for series in (*assessment.observations, *assessment.planned):
        with at(f"observations.{series.name}"):
            for expression, low, high, what in series.ranges:
                _within(expression, values, low, high, what)


def _within(expression: Expression, values: Values, low: float, high: float, what: str) -> None:
    drawn = np.atleast_1d(expression(values))
    wrong = drawn[~((drawn >= low - ROUNDING * (low == 0)) & (drawn <= high + ROUNDING))]
    if len(wrong):
        allowed = "above 0" if high > 1e100 else f"from {low:g} to {high:g}"
        remedy = "Bound its prior, or add a constraint." if expression.names else "Correct it."
        raise InputError(
            f"{what} must be {allowed}, but {expression.text} is {wrong[0]:g}. {remedy}"
        )


def _check_years(assessment: Assessment) -> None:
    first, last = assessment.first_year, assessment.last_year
    years = [("report_years", year) for year in assessment.report_years]
    years += [(f"stocks.{s.name}.target.year", s.target.year) for s in assessment.stocks]
    for key, year in years:
        if not first <= year <= last:
            raise InputError(f"{key}: {year} is outside `years`, {first} to {last}; widen them.")
    horizon = assessment.horizon
    for ground in assessment.grounds:
        for term in ground.catches:
            if term.future and term.catches[: horizon - first].any():
                raise InputError(
                    f"grounds.{ground.name}.future_catches: these start before {horizon}, where "
                    "the data end. Start them then, or move them to `catches`."
                )


def _check_stocks(assessment: Assessment, values: Values) -> None:
    aimed_at: set[tuple[str, int]] = set()
    for stock in assessment.stocks:
        with at(f"stocks.{stock.name}"):
            if not isinstance(stock.r, FromLifeHistory):
                check_growth(stock.r(values), assessment.mu_at(values), stock.r.text)
            if stock.ages is not None:
                check_life_history(assessment, stock, values)
            if (capacity := stock.stated_capacity) is not None:
                _within(capacity, values, 1e-300, 1e300, "K")
            _within(stock.target.abundance, values, 1e-300, 1e300, "a target")
            visited = [g.name for g in assessment.grounds if stock.name in g.shares]
            if not visited:
                raise InputError("it is on no ground; list it under a ground's `stocks`.")
            if (ground := stock.target.ground) is not None:
                if ground not in visited or (ground, stock.target.year) in aimed_at:
                    raise InputError("its target must be on a ground of its own that it visits.")
                aimed_at.add((ground, stock.target.year))
            elif stock.floor > np.max(stock.target.abundance(values)):
                above = "K" if stock.target.is_capacity else "target"
                raise InputError(
                    f"no draw can survive: the floor is above every {above}. Lower it."
                )


def check_growth(r: Floats | float, mu: Floats | float, name: str) -> None:
    """A flat production curve needs an r above 1, but no stock settles at K if r mu is above 2."""
    r, mu = np.broadcast_arrays(np.atleast_1d(r), mu)
    if (wrong := ~(r >= -ROUNDING) | ((r > 1 + ROUNDING) & (r * mu > 2))).any():
        raise InputError(
            f"r (a fraction, not a percentage) must be from 0 to 1, or else at most 2 / mu, beyond "
            f"which a stock is unstable; but {name} is {r[wrong][0]:g}, with a mu of "
            f"{mu[wrong][0]:g}. Correct it, or bound its prior."
        )


def _check_grounds(assessment: Assessment, values: Values) -> None:
    varying = {ground.name: ground.shares for ground in assessment.varying_grounds}
    for stock in assessment.stock_names:
        there = {name: own[stock](values) for name, own in varying.items() if stock in own}
        if np.max(sum(there.values())) > 1 + ROUNDING:
            raise InputError(
                f"grounds: {' and '.join(there)} have effects or process error, and between them "
                f"hold more than all of {stock}. Keep those to the grounds of one season."
            )
    for ground in assessment.grounds:
        with at(f"grounds.{ground.name}"):
            if not ground.shares:
                raise InputError("no whales are ever there; give a stock a share above 0.")
            for stock, share in ground.shares.items():
                _within(share, values, 0, 1, f"the share of {stock}")
            if ground.kind == "total" and (ground.catches or ground.name in varying):
                raise InputError(
                    "a `total` only sums stocks, so it has no catches, effects or process error. "
                    "Put them on the grounds where they happen."
                )
            total: Floats = np.zeros((len(assessment.years), 1))
            rates = total
            for term in ground.catches:
                amounts = np.outer(term.catches, term.times(values))
                total, rates = (
                    (total, rates + amounts) if term.is_rate else (total + amounts, rates)
                )
            if (wrong := ~((rates >= 0) & (rates < 1)).all(axis=1)).any():
                raise InputError(
                    f"the `rate` in {assessment.years[wrong][0]} must be from 0 to below 1 (a "
                    "fraction, not a percentage). Correct it, or bound its prior."
                )
            if (wrong := ~((total > -ROUNDING) & np.isfinite(total)).all(axis=1)).any():
                raise InputError(
                    f"the catch in {assessment.years[wrong][0]} can be negative or not a number. "
                    "Check `times`, and bound the priors in it."
                )


def _check_curve(assessment: Assessment, values: Values) -> None:
    with at("depensation"):
        _within(assessment.depensation, values, 0, 1, "depensation")
    with at("mu"):
        _within(assessment.mu, values, 0.01, 100, "mu")
    if not np.all(np.asarray(assessment.mu_at(values)) <= 100):
        raise InputError("msy_level: it must lie between about 0.4 and 0.95; bound its prior.")


def _check_variation(assessment: Assessment, values: Values) -> None:
    if (error := assessment.process_error) is not None:
        with at(f"process_error.{error.scale}"):
            _within(error.size, values, 0, 1, f"the {error.scale} (a fraction, not a percentage)")
        with at("process_error.autocorrelation"):
            _within(error.autocorrelation, values, -1, 1, "an autocorrelation")
    for ground in assessment.grounds:
        for cv in (term.cv for term in ground.catches if term.cv is not None):
            with at(f"grounds.{ground.name}"):
                _within(cv, values, 0, 3, "a catch's cv (a fraction, not a percentage)")
    for stock in assessment.stocks:
        with at(f"stocks.{stock.name}.start"):
            _within(stock.start, values, 1e-300, 1e300, "N/K")
            _within(stock.start, values, 0, HIGHEST_START, "N/K (a fraction, not a percentage)")
    for group, owners in (("stocks", assessment.stocks), ("grounds", assessment.grounds)):
        for name, effect in ((one.name, effect) for one in owners for effect in one.effects):
            largest = np.max(abs(effect.covariate)) * np.max(np.abs(effect.size(values)))
            if not largest <= LARGEST_EFFECT:
                raise InputError(
                    f"{group}.{name}.effects: {effect.size.text} times its covariate reaches "
                    f"{largest:.3g}, which is the log of the factor on {effect.on}. Narrow its "
                    "prior, or set `standardise: true`."
                )


def check_recaptures(assessment: Assessment) -> None:
    """Refuse data that the model says cannot happen, before every draw fails on them."""
    for series in assessment.observations:
        with at(f"observations.{series.name}"):
            series.check_possible(assessment.grounds)


def doubts(assessment: Assessment) -> Iterator[str]:
    """What is allowed, but may not be what was meant."""
    ages = assessment.stocks[0].ages
    sexed = any(term.sex for ground in assessment.grounds for term in ground.catches)
    if sexed and not (ages and ages.settings.sexes):
        yield "the model has no sexes, so catches of each `sex` are added together"
    grounds = {series.name: series.grounds[0] for series in assessment.observations}
    for stock in assessment.stocks:
        name = grounds.get(stock.target.around or "")
        for ground in assessment.grounds:
            if ground.name == name != stock.target.ground and list(ground.shares) != [stock.name]:
                yield (
                    f"the target of {stock.name} is centred on a survey of {name}, which holds "
                    f"{' and '.join(ground.shares)}; set `ground: {name}` on the target if it is "
                    "the whales there"
                )


def home_of(ground: Ground) -> str:
    if ground.home is None:
        raise InputError(f"grounds.{ground.name}: name the stock that it belongs to with `home:`.")
    return ground.home


def breeding_grounds(assessment: Assessment) -> Mapping[str, str]:
    """The name of each stock's own breeding ground, for models of interchange."""
    if len(assessment.stocks) < 2:
        raise InapplicableError("interchange needs at least two stocks.", "two or more stocks")
    grounds = [ground for ground in assessment.grounds if ground.kind == "breeding"]
    if sorted(str(ground.home) for ground in grounds) != sorted(assessment.stock_names):
        found = ", ".join(f"{ground.name} ({ground.home})" for ground in grounds) or "none"
        raise InapplicableError(
            f"interchange needs one breeding ground for each stock, and there are: {found}. "
            "Set `kind:` and `home:` on the grounds.",
            "one breeding ground for each stock",
        )
    return {home_of(ground): ground.name for ground in grounds}


def check_feeding_areas(assessment: Assessment, values: Values) -> None:
    """For whales to compete in feeding areas, each must feed in exactly one of them."""
    areas = [ground for ground in assessment.grounds if ground.kind == "feeding"]
    nothing = Expression.parse(0)
    for stock in assessment.stock_names:
        total = np.atleast_1d(sum(area.shares.get(stock, nothing)(values) for area in areas))
        if len(wrong := total[abs(total - 1) > ROUNDING]):
            raise InapplicableError(
                f"density dependence on the feeding areas needs the shares of {stock} on them to "
                f"sum to 1, not {wrong[0]:.3g}. The grounds of `kind: feeding` are: "
                f"{', '.join(area.name for area in areas) or 'none'}.",
                "feeding areas that hold every whale between them",
            )
