"""Departures put as changes to an assessment, so that the kernel can fit them.

Each is the twin of a departure's own `apply`, and the tests hold the two together.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Flags, Floats
from ...core.expressions import Expression, formula
from ...opmodels.ages import Ages
from ...opmodels.catch_errors import Misallocated, Unreported
from ...opmodels.environment import CapacityChange, Catastrophes, SharedFood, trend_to
from ...opmodels.movement import Interchange
from ...opmodels.sub_areas import SubAreas
from ...opmodels.uncertain import ALWAYS, Variant
from ...population.ages import AgeModel
from ...population.structure import CatchTerm, Ground
from ...population.variation import ZERO, Effect, ProcessError
from .beliefs import part_of

NEVER = formula("0")


class Strikes(NamedTuple):
    """Catastrophes, which an engine draws."""

    exposed: Flags  # (year, stock)
    together: bool
    mortality: Expression
    probability: Expression


@dataclass
class Restated:
    """As much of one variant as the kernel can express."""

    assessment: Assessment
    variant: Variant
    beyond: Expression = NEVER  # not 0 for the draws that need the truth's own dynamics
    strikes: Strikes | None = None
    drawn: tuple[str, ...] = ()  # the departures whose chance events the engine draws
    read: set[str] = field(default_factory=set)  # the settings that have been put in

    def setting(self, key: str, typical: float) -> Expression:
        self.read.add(key)
        return self.variant.setting(key, typical)

    def change(self, **changes: Any) -> None:
        self.assessment = replace(self.assessment, **changes)

    def falls_short(self, where: Expression) -> None:
        self.beyond = formula("before + (x != 0)", before=self.beyond, x=where)


def restate(assessment: Assessment, variant: Variant) -> Restated:
    restated = Restated(replace(assessment, assumed=None), variant)
    named = variant.typical.dynamics.named()
    # Sub-areas divide whatever catches the other departures leave.
    for key in sorted(named, key=lambda key: key == "sub_areas"):
        own = [unknown for unknown in variant.unknowns if unknown.departure == key]
        trial = replace(restated, read=set())
        ours = type(named[key]).__module__.startswith("rorqual.") and key in _FORMS
        if (
            ours
            and _FORMS[key](trial, named[key])
            and all(u.key in trial.read and not u.decides for u in own)
        ):
            restated = trial
        else:
            restated.falls_short(variant.switches[key])
    ages, series = restated.assessment.stocks[0].ages, list(assessment.observations)
    for i, one in enumerate(series):
        if part := part_of(one, variant):
            if ages is None or part not in ages.parts or one.follows_marks:
                restated.falls_short(ALWAYS)
            else:
                series[i] = replace(one, part=part)
    restated.change(observations=tuple(series))
    return restated


# Each form says whether it could put its departure into the assessment.


def _interchange(to: Restated, departure: Interchange) -> bool:
    if departure.kind == "migrant":
        return False
    rate, names = to.setting("interchange.rate", departure.rate), to.assessment.stock_names
    form = {
        "sabbatical": "(1 - rate) * usual + visiting",
        "tourist": "usual + (1 - usual) * visiting",
    }

    def shares(ground: Ground) -> Iterator[tuple[str, Expression]]:
        for stock in names:
            hosts = _sum(share for name, share in ground.shares.items() if name != stock)
            visiting = formula(
                "rate / others * hosts", rate=rate, others=len(names) - 1, hosts=hosts
            )
            usual = ground.shares.get(stock, ZERO)
            share = formula(form[departure.kind], rate=rate, usual=usual, visiting=visiting)
            if share.constant != 0:
                yield stock, share

    grounds = to.assessment.grounds
    to.change(
        grounds=tuple(
            replace(g, shares=dict(shares(g))) if g.kind == "breeding" else g for g in grounds
        )
    )
    return True


def _feeding_density(to: Restated, departure: Any) -> bool:
    if departure.fidelity < 1:
        return False
    to.change(density_dependence="feeding")
    return True


def _depensation(to: Restated, departure: Any) -> bool:
    level = to.setting("depensation", departure.level)
    if to.assessment.msy_level is not None:  # the curve keeps the mu that it had
        if (mu := to.assessment.fixed_mu) is None:
            to.falls_short(formula("new - old", new=level, old=to.assessment.depensation))
            return True
        to.change(mu=formula("x", x=mu), msy_level=None)
    to.change(depensation=level)
    return True


def _production_curve(to: Restated, departure: Any) -> bool:
    to.change(mu=to.setting("mu", departure.mu), msy_level=None)
    return True


def _ages(to: Restated, departure: Ages) -> bool:
    given = ((key, to.setting(f"ages.{key}", value)) for key, value in departure.numbers())
    drawn = tuple((key, setting) for key, setting in given if setting.names)
    model, shares = (
        AgeModel(departure, departure.plus_group, drawn),
        departure.life_history.recruitment,
    )
    if any(key.endswith((".age", ".spread")) for key, _ in drawn):
        ends = [
            u.prior.edges[1]
            for u in to.variant.unknowns
            if u.key.endswith(".age") and u.departure == "ages"
        ]
        oldest = departure.oldest or max(model.oldest, *(math.ceil(min(end, 150)) for end in ends))
        model = replace(model, oldest=oldest)
    else:
        model = replace(model, recruiting=(shares.count(0), shares.index(1)))
    to.change(stocks=tuple(replace(stock, ages=model) for stock in to.assessment.stocks))
    return all(series.part in (None, *model.parts) for series in to.assessment.observations)


def _unreported(to: Restated, departure: Unreported) -> bool:
    more = formula("1 / (1 - share)", share=to.setting("unreported.share", departure.share))
    return _move_catches(to, departure.affected(to.assessment), more, None)


def _misallocated(to: Restated, departure: Misallocated) -> bool:
    share = to.setting("misallocated.share", departure.share)
    moves = share, departure.error(to.assessment).routes
    return _move_catches(to, departure.affected(to.assessment), formula("1 - x", x=share), moves)


def _move_catches(
    to: Restated, affected: Flags, kept: Expression, moves: tuple[Expression, Floats] | None
) -> bool:
    """Where `affected`, catches are multiplied by `kept`. A share `moves` by its routes."""
    grounds = to.assessment.grounds
    terms: list[list[CatchTerm]] = [[] for _ in grounds]
    if moves and any(term.sex for ground in grounds for term in ground.catches):
        return False  # a truth gives moved whales the sexes of the catch that they join
    for g, ground in enumerate(grounds):
        for term in ground.catches:
            wrong, right = term.catches * affected[:, g], term.catches * ~affected[:, g]
            if term.is_rate or not wrong.any():  # a rate is on no record
                terms[g].append(term)
                continue
            if term.cv is not None and (moves or right.any()):  # the parts would err apart
                return False
            terms[g].append(_times(term, wrong, kept))
            terms[g] += [replace(term, catches=right)] if right.any() else []
            for other in np.flatnonzero(moves[1][g]) if moves else ():
                assert moves is not None
                terms[other].append(_times(term, wrong * moves[1][g, other], moves[0]))
    to.change(
        grounds=tuple(replace(g, catches=tuple(t)) for g, t in zip(grounds, terms, strict=True))
    )
    return True


def _times(term: CatchTerm, catches: Floats, factor: Expression) -> CatchTerm:
    """Numbers go into the catches, so that the kernel can add up the terms of one factor."""
    if (number := term.times.constant) is not None:
        return replace(term, catches=catches * number, times=factor)
    return replace(term, catches=catches, times=formula("a * b", a=term.times, b=factor))


def _sub_areas(to: Restated, departure: SubAreas) -> bool:
    """Each becomes a ground of its own, after the others."""
    assessment, unevenness = to.assessment, to.setting("sub_areas.unevenness", departure.unevenness)
    grounds, added = list(assessment.grounds), []
    if assessment.density_dependence == "feeding":
        return False
    for g, division in departure.model_copy(update={"unevenness": 1.0}).divide(assessment).items():
        area, count = grounds[g], len(division.middles)
        if any(term.cv is not None for term in area.catches):
            return False
        for i in range(count):
            shares = {
                stock: formula(
                    "share * (u * uneven + (1 - u) / count)",
                    share=share,
                    u=unevenness,
                    uneven=division.whales[assessment.stock_names.index(stock), i],
                    count=count,
                )
                for stock, share in area.shares.items()
            }
            part = division.catches[:, i]
            terms = (t if t.is_rate else replace(t, catches=t.catches * part) for t in area.catches)
            added.append(
                replace(
                    area, name=f"{area.name}[{i}]", shares=shares, catches=tuple(terms), effects=()
                )
            )
        grounds[g] = replace(area, catches=())
    to.change(grounds=(*grounds, *added))
    return True


def _process_error(to: Restated, departure: Any) -> bool:
    if to.assessment.process_error is not None:
        return False
    sd = to.setting("process_error.sd", departure.sd)
    rho = to.setting("process_error.autocorrelation", departure.autocorrelation)
    if sd.constant != 0:
        to.change(process_error=ProcessError(sd, autocorrelation=rho))
        to.drawn += ("process_error",)
    return True


def _capacity_change(to: Restated, departure: CapacityChange) -> bool:
    return _trend(to, to.setting("capacity_change.factor", departure.factor), departure.years)


def _food(to: Restated, departure: SharedFood) -> bool:
    overlap, sd = to.setting("food.overlap", departure.overlap), to.setting("food.sd", departure.sd)
    to.setting("food.autocorrelation", departure.autocorrelation)
    to.falls_short(formula("overlap + sd", overlap=overlap, sd=sd))
    return _trend(to, to.setting("food.factor", departure.factor), departure.years)


def _trend(to: Restated, factor: Expression, years: tuple[int, int] | None) -> bool:
    progress = trend_to(2, years, to.assessment)[:, 0] - 1
    if progress[0]:  # the kernel would start the stock at the changed K
        return False
    if factor.constant != 1:
        _add_effect(to, Effect("K", progress, formula("x - 1", x=factor), linear=True))
    return True


def _catastrophes(to: Restated, departure: Catastrophes) -> bool:
    mortality = to.setting("catastrophes.mortality", departure.mortality)
    probability = to.setting("catastrophes.probability", departure.probability)
    if mortality.constant == 0 or probability.constant == 0:
        return True
    if any(series.follows_marks for series in to.assessment.observations):
        to.falls_short(formula("a * b", a=mortality, b=probability))  # marked whales die too
    to.strikes = Strikes(
        departure.exposed(to.assessment), departure.together, mortality, probability
    )
    to.drawn += ("catastrophes",)
    # So that the kernel has rows for survival.
    _add_effect(to, Effect("survival", np.zeros(len(to.assessment.years)), ZERO))
    return True


def _add_effect(to: Restated, effect: Effect) -> None:
    to.change(stocks=tuple(replace(s, effects=(*s.effects, effect)) for s in to.assessment.stocks))


def _sum(terms: Iterator[Expression]) -> Expression:
    total = ZERO
    for term in terms:
        total = formula("a + b", a=total, b=term)
    return total


_FORMS: dict[str, Callable[[Restated, Any], bool]] = {
    "interchange": _interchange,
    "density_dependence": _feeding_density,
    "depensation": _depensation,
    "mu": _production_curve,
    "ages": _ages,
    "unreported": _unreported,
    "misallocated": _misallocated,
    "sub_areas": _sub_areas,
    "process_error": _process_error,
    "capacity_change": _capacity_change,
    "food": _food,
    "catastrophes": _catastrophes,
}
