"""How a herd comes through a year: as one number, or by age and sex.

A state is by (..., herd) or (..., herd, class). `Response` gives the strength of growth from the
whales that compete: r (1 - (N/K)^mu) without ages, and A (1 - (D/K)^z) with them.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from ..core.arrays import Flags, Floats
from ..population.ages import PARTS, SEXED_PARTS
from ..population.life_history import HIGHEST_RATE, LifeHistory, root
from .truth import no_such_part

Response = Callable[[Floats], Floats]


def dot(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, where each row may have a matrix of its own."""
    return rows @ matrix if matrix.ndim == 2 else (rows[..., None, :] @ matrix)[..., 0, :]


class Hunt(NamedTuple):
    """One year's, by (..., herd)."""

    harvest: Floats  # the share of the catchable whales, but for those whose sex is known
    by_sex: tuple[Floats, Floats] | None = None  # those, as shares of catchable females and males


def _weighed(state: Floats, weights: Floats) -> Floats:
    """The sum over classes, where each herd or replicate may have weights of its own."""
    if weights.ndim == 1 and state.ndim < 4:
        return state @ weights
    return _product(state, weights[..., None])[..., 0]


def _product(state: Floats, matrix: Floats) -> Floats:
    """`state @ matrix`. NumPy takes small matrices one at a time, so a fit's are joined."""
    if matrix.ndim > 2:
        return state @ matrix[..., 0, :, :] if matrix.shape[-3] == 1 else dot(state, matrix)
    if state.ndim < 4:
        return state @ matrix
    return (state.reshape(-1, state.shape[-1]) @ matrix).reshape(*state.shape[:-1], -1)


class Pooled:
    """The generalised logistic model, in which all whales are alike."""

    parts: tuple[str, ...] = ()
    competing: Floats | float = 1.0  # the whales that compete, over those counted, at K

    @property
    def outline(self) -> object:
        """What several must share to be `stacked`."""
        return None

    def stacked(self, batch: Sequence[Any]) -> Self:
        """All of a batch that this is the first of, as one. A state is then by (..., replicate)."""
        return self

    def first(self, counted: Floats, depletion: Floats, response: Response) -> Floats:
        """A herd at this N/K. Here `response` takes the D/K of each herd on its own."""
        return counted

    def count(self, state: Floats, part: str | None = None) -> Floats:
        if part not in (None, "all", "1plus", "mature", "recruited"):
            raise no_such_part(part, self.parts)
        return state

    def catchable(self, state: Floats) -> Floats:
        return state

    def catchable_by_sex(self, state: Floats) -> list[Floats]:
        raise no_such_part("females", self.parts)

    def renew(self, state: Floats, hunt: Hunt | None, response: Response, debts: bool) -> Floats:
        change = response(state) if hunt is None else response(state) - hunt.harvest
        return state + state * change

    def survivors(self, state: Floats, harvest: Floats) -> Floats:
        """Growth is reckoned before the catch, yet a herd that is taken whole leaves none."""
        return np.where((state > 0) & (harvest < 1), state, 0.0)

    def alive(self, state: Floats) -> Flags:
        return state > 0

    def scale(self, state: Floats, factor: Floats) -> Floats:
        return state * factor

    def move(self, state: Floats, moves: Floats) -> Floats:
        return dot(state, moves)

    def at_capacity(self, part: str | None) -> Floats:
        """The whales in a part, over those counted, at K. It broadcasts to (..., herd)."""
        return self.count(np.ones(1), part)


class Structured(Pooled):
    """A class is a sex, an age, and whether its whales have become catchable.

    With a lag, further classes remember the whales that competed in earlier years. Each array has
    an axis of herds in front if theirs differ, and one of replicates before that if theirs do.
    """

    ARRAYS = "_ageing _breeding _selectivity _second_choice _stable _births _schedules competing"

    def __init__(self, life: LifeHistory) -> None:
        recruited, oldest = np.array(life.recruitment), len(life.survival) - 1
        first, last = life.recruiting or (np.argmax(recruited > 0), np.argmax(recruited == 1))
        cells = [
            (age, catchable)
            for age in range(oldest + 1)
            for catchable in (False, True)
            if (age >= first if catchable else age < last)
        ]
        ageing = np.zeros((len(cells), len(cells)))
        for i, (age, catchable) in enumerate(cells):
            older, young = min(age + 1, oldest), 0 if catchable else 1 - recruited[age]
            staying = (1 - recruited[older]) / young if young else 0.0
            for cell, share in (((older, False), staying), ((older, True), 1 - staying)):
                if share:
                    ageing[i, cells.index(cell)] = life.survival[age] * share

        births = [life.female_births, 1 - life.female_births] if life.female_births else [1.0]
        ages, catchables = np.tile(np.array(cells).T, len(births))
        female = np.arange(len(ages)) < len(cells)
        mature, grown = np.array(life.maturity)[ages], ages > 0
        weights = [np.ones(len(ages)), grown, mature, ~grown, catchables]
        self.parts = PARTS
        if len(births) > 1:
            weights += [female * grown, female * mature, ~female * grown, ~female * mature]
            self.parts += SEXED_PARTS
        self._lag, self._classes = life.lag, len(ages)

        def whole(array: Any, axes: int = 1) -> Floats:
            return np.pad(1.0 * array, [(0, max(life.lag - 1, 0))] * axes)

        self._weights: dict[str | None, Floats] = dict(
            zip(self.parts, map(whole, weights), strict=True)
        )
        self._weights[None] = self._weights[life.counted]
        self._sexes = whole(catchables * female), whole(catchables * ~female)
        selectivity = np.where(female, life.female_selectivity, 1.0)
        self._selectivity = whole(catchables * selectivity / selectivity.max())
        self._second_choice = ((self._selectivity > 0) & (self._selectivity < 1)).astype(float)
        self._ageing = whole(np.kron(np.eye(len(births)), ageing), 2)
        self._calves = slice(None, len(ages), len(cells))
        self._births, self._cell = np.array(births), (ages, catchables, 1 * ~female)

        # By age: survival, and the survivors of a calf that are uncatchable or newly catchable.
        alive = np.cumprod([1, *life.survival[:-1]])
        recruits = alive * np.diff(recruited, prepend=0)
        self._schedules = np.array([life.survival, alive * (1 - recruited), recruits])
        per_calf = self._per_calf(np.zeros(()))
        mothers = whole(mature * female)
        self._breeding = np.column_stack(
            [mothers / (per_calf @ mothers), self._weights[life.density_on]]
        )
        self._stable = self._scaled(per_calf)
        self.competing = self.at_capacity(life.density_on)

    def _per_calf(self, harvest: Floats) -> Floats:
        """The whales of each class, if this share of the catchable ones is always taken."""
        survival, uncatchable, recruits = np.moveaxis(self._schedules, (-2, -1), (0, 1))
        kept, catchable = [s * (1 - harvest) for s in survival], [0 * harvest * survival[0]]
        for age in range(1, len(kept)):
            catchable.append(catchable[-1] * kept[age - 1] + recruits[age])
        catchable[-1] = catchable[-1] / (1 - kept[-1])
        (ages, catchables, sexes), by_age = self._cell, np.stack(catchable, axis=-1)
        classes = np.where(
            catchables, by_age[..., ages], np.moveaxis(uncatchable, 0, -1)[..., ages]
        )
        memory = np.zeros((*classes.shape[:-1], max(self._lag - 1, 0)))
        return np.concatenate([classes * self._births[..., sexes], memory], axis=-1)

    def _scaled(self, whales: Floats) -> Floats:
        """So that one whale is counted, and as if the numbers had always been these."""
        whales = whales / _weighed(whales, self._weights[None])[..., None]
        whales[..., self._classes :] = _weighed(whales, self._breeding[..., 1])[..., None]
        return whales

    @property
    def outline(self) -> object:
        return self.parts, self._stable.shape, self._lag

    def stacked(self, batch: Sequence[Any], *, herds: bool = False) -> Self:
        if all(one is self for one in batch):
            return self
        shared, whole = not herds and self._stable.ndim == 1, copy(self)

        def joined(arrays: Iterable[Floats]) -> Floats:
            return np.stack(list(arrays))[:, None] if shared else np.stack(list(arrays))

        for name in self.ARRAYS.split():
            setattr(whole, name, joined(getattr(one, name) for one in batch))
        whole._weights = {k: joined(one._weights[k] for one in batch) for k in self._weights}
        return whole

    def first(self, counted: Floats, depletion: Floats, response: Response) -> Floats:
        """Below K, it has the ages of a stock that a steady harvest holds there."""
        if not (depletion < 1 - 1e-12).any():
            return np.asarray(counted[..., None] * self._stable)

        def shortage(harvest: Floats) -> Floats:
            """Of births: the log of those that the harvest needs, over those that there are."""
            whales = self._per_calf(harvest)
            mothers, competing = np.moveaxis(_product(whales, self._breeding), -1, 0)
            crowding = (
                depletion * competing / _weighed(whales, self._weights[None]) / self.competing
            )
            return np.asarray(-np.log(mothers * np.maximum(1 + response(crowding), 1e-9)))

        with np.errstate(all="ignore"):
            most = np.full(depletion.shape, HIGHEST_RATE)
            harvest = np.nan_to_num(root(shortage, 0 * most, most))
            harvest = np.where(shortage(most) < 0, most, harvest)
        return np.asarray(counted[..., None] * self._scaled(self._per_calf(harvest)))

    def at_capacity(self, part: str | None) -> Floats:
        return self.count(self._stable, part)

    def count(self, state: Floats, part: str | None = None) -> Floats:
        if part not in self._weights:
            raise no_such_part(part, self.parts)
        return _weighed(state, self._weights[part])

    def catchable(self, state: Floats) -> Floats:
        return _weighed(state, self._selectivity)

    def catchable_by_sex(self, state: Floats) -> list[Floats]:
        return [_weighed(state, weights) for weights in self._sexes]

    def renew(self, state: Floats, hunt: Hunt | None, response: Response, debts: bool) -> Floats:
        if self._lag:
            now = _weighed(state, self._breeding[..., 1])[..., None]
            past = np.concatenate([now, state[..., self._classes :]], axis=-1)
        if hunt is not None:
            state = state * (1 - self._killed(state, hunt, debts))
        state = _product(state, self._ageing)
        breeding = _product(state, self._breeding)
        competing = breeding[..., 1]
        if self._lag:
            competing, state[..., self._classes :] = past[..., -1], past[..., :-1]
        calves = breeding[..., 0] * np.maximum(1 + response(competing), 0)
        state[..., self._calves] = calves[..., None] * self._births
        return state

    def _killed(self, state: Floats, hunt: Hunt, debts: bool) -> Floats:
        """The share of each class. A catch beyond the catchable whales leaves a debt, or NaN."""
        shares: Floats = hunt.harvest[..., None] * self._selectivity
        if hunt.by_sex is None and not (hunt.harvest > 1).any():
            return shares
        # Once the more catchable sex is gone, the rest of the catch falls on the other.
        excess = (np.maximum(shares - 1, 0) * state).sum(axis=-1)
        extra = np.where(hunt.harvest > 1, excess / _weighed(state, self._second_choice), 0)
        moved = np.minimum(shares, 1) + extra[..., None] * self._second_choice
        if debts:
            moved = np.where((moved <= 1).all(axis=-1, keepdims=True), moved, shares)
        for harvest, sex in zip(hunt.by_sex or (), self._sexes, strict=False):
            moved = moved + harvest[..., None] * sex
        return moved if debts else np.where(moved <= 1, moved, np.nan)

    def alive(self, state: Floats) -> Flags:
        return np.asarray((state >= 0).all(axis=-1) & (self.count(state) > 0))

    def survivors(self, state: Floats, harvest: Floats) -> Floats:
        return np.where(state > 0, state, 0.0)

    def scale(self, state: Floats, factor: Floats) -> Floats:
        scaled = state * factor[..., None]
        scaled[..., self._classes :] = state[..., self._classes :]
        return scaled

    def move(self, state: Floats, moves: Floats) -> Floats:
        return moves.swapaxes(-1, -2) @ state


def demography_of(lives: Sequence[LifeHistory]) -> Pooled:
    """From each herd's life history, if they have any."""
    if not lives:
        return _POOLED
    each = [_structured(life) for life in lives]
    return each[0].stacked(each, herds=True)


_POOLED, _structured = Pooled(), lru_cache(maxsize=16)(Structured)
