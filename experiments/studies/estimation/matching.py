"""How an estimator's own assessment lines up with the truth's: series by name, then stocks."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from ....assessments import Assessment
from ....core.arrays import Integers
from ....core.errors import InputError, at, check_known, hint
from ....core.expressions import Expression
from ....observations.series import Series
from ....opmodels import Population
from ....opmodels.conditioning import LAST_DIGIT_TOLERANCE


def match_points(series: Series, simulated: Mapping[str, Series]) -> Integers:
    """Where each of its points is in the simulated series of the same name."""
    with at(f"observations.{series.name}"):
        if series.name not in simulated:
            raise InputError(
                f"the truth simulates no series of this name.{hint(series.name, simulated)} It "
                f"has: {', '.join(simulated) or 'none'}. Rename it, or leave it out with `changes: "
                f"{{observations: {{{series.name}: null}}}}` on the estimator."
            )
        true = simulated[series.name]
        if true.kind != series.kind and {true.kind, series.kind} != {"abundance", "index"}:
            raise InputError(
                f"it is of kind {series.kind}, and the truth's is {true.kind}; change one."
            )
        places = {key: place for place, key in enumerate(true.keys())}
        wanted = series.keys()
        if key := next((key for key in wanted if key not in places), None):
            raise InputError(
                f"the truth simulates no such point as ({', '.join(map(str, key))}). Give both the "
                "same years, or narrow this one with `years: [first, last]`."
            )
        series.check_simulated_by(true)
        return np.array([places[key] for key in wanted], dtype=np.int64)


def match_stocks(
    believed: Assessment, world: Assessment, stated: Mapping[str, Sequence[str]]
) -> list[tuple[str, ...]]:
    """The true stocks that each believed stock stands for, in the truth's order."""
    true = world.stock_names
    with at("stocks"):
        check_known("stock of the estimator's", stated, believed.stock_names)
        check_known("true stock", chain(*stated.values()), true)
    named = {name: stated.get(name) or _by_name(name, true) for name in believed.stock_names}
    taken = [part for parts in named.values() for part in parts]
    if len(set(taken)) < len(taken):
        raise InputError("stocks: two of the estimator's stocks stand for the same true one.")
    rest = [name for name in true if name not in taken]
    for name, parts in named.items():
        seen = _seen(believed, world, name)
        # A name that is new lumps the stocks that are left, if its data plainly come from all.
        if not parts and rest and set(rest) <= set().union(*seen):
            if sum(not others for others in named.values()) == 1:
                named[name] = rest
        elif parts and name not in stated and any(not s & set(parts) for s in seen):
            named[name] = []  # its name says one thing, and its data another
        if not named[name]:
            raise InputError(
                f"cannot tell which true stocks '{name}' stands for. Say so on the estimator, as "
                f"in `stocks: {{{name}: [{', '.join(rest or true)}]}}`. "
                f"The truth has: {', '.join(true)}."
            )
    return [tuple(name for name in true if name in parts) for parts in named.values()]


def _by_name(name: str, true: Sequence[str]) -> list[str]:
    parts = [name] if name in true else [part.strip() for part in name.split("+")]
    return parts if set(parts) <= set(true) else []


def _seen(believed: Assessment, world: Assessment, stock: str) -> list[set[str]]:
    """For each series that is taken to see `stock` alone, the true stocks that it is of."""
    alone = {ground.name for ground in believed.grounds if list(ground.shares) == [stock]}
    true_series = {series.name: series for series in (*world.observations, *world.planned)}
    on = {
        ground.name: {ground.home} if ground.home else set(ground.shares)
        for ground in world.grounds
    }
    anywhere = {ground.name: set(ground.shares) for ground in world.grounds}
    seen = []
    for series in believed.observations:
        if series.name in true_series and set(series.grounds) <= alone:
            for ground in set(true_series[series.name].grounds):
                # On a ground that it visits, a stock may be taken for all that is there.
                seen.append(anywhere[ground] if stock in anywhere[ground] else on[ground])
    return seen


def ruled_out(
    believed: Assessment,
    stocks: Sequence[Sequence[str]],
    population: Population,
    world: Assessment,
    *,
    around: bool,
) -> bool:
    """Whether a floor, or the prior on an r, a K or a target, leaves no room for the truth.

    `stocks` are the true ones that each believed stock stands for. A prior that is `around` an
    estimate counts only if it has been centred on this truth's data.
    """
    capacity = population.abundance[0] if population.capacity is None else population.capacity
    years = (world.years >= believed.first_year) & (world.years <= believed.planned_horizon)
    for stock, parts in zip(believed.stocks, stocks, strict=True):
        if not (own := np.isin(world.stock_names, parts)).any():
            continue
        whales, target = population.abundance[:, own].sum(axis=1), stock.target
        r = np.average(np.asarray(population.r)[own], weights=capacity[own])
        if whales[years].min() < stock.floor or not _allows(believed, stock.r, r):
            return True
        stated = stock.stated_capacity
        if stated is not None and not _allows(believed, stated, capacity[own].sum()):
            return True
        if target.is_capacity:
            continue
        if target.ground in world.ground_names:
            whales = population.on_grounds[:, world.ground_names.index(target.ground)]
        elif target.ground is not None:
            continue
        if (target.around and not around) or target.year not in world.years:
            continue
        if not _allows(believed, target.abundance, whales[target.year - world.first_year]):
            return True
    return False


def _allows(believed: Assessment, setting: Expression, value: float) -> bool:
    if setting.constant is not None:
        low = high = setting.constant
    elif setting.text in believed.prior.distributions:
        low, high = believed.prior.distributions[setting.text].edges
    else:
        return True
    slack = LAST_DIGIT_TOLERANCE * abs(value)  # a held abundance is solved for
    return bool(low - slack <= value <= high + slack)
