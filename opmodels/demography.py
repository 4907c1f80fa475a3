"""How a herd comes through a year: as one number, or by age and sex.

A state is by (..., herd) or (..., herd, class). `Response` gives the strength of growth from the
whales that compete: r (1 - (N/K)^mu) without ages, and A (1 - (D/K)^z) with them.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np

from ..core.arrays import Flags, Floats
from ..population.life_history import LifeHistory
from .truth import no_such_part

Response = Callable[[Floats], Floats]


def dot(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, where each row may have a matrix of its own."""
    return rows @ matrix if matrix.ndim == 2 else (rows[..., None, :] @ matrix)[..., 0, :]


def _weighed(state: Floats, weights: Floats) -> Floats:
    """The sum over classes, where each replicate may have weights of its own."""
    if weights.ndim == 1 and state.ndim < 4:
        return state @ weights
    return _product(state, weights[..., None])[..., 0]


def _product(state: Floats, matrix: Floats) -> Floats:
    """`state @ matrix`. NumPy takes small matrices one at a time, so a fit's are joined."""
    if state.ndim < 4 or matrix.ndim > 2:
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

    def first(self, counted: Floats) -> Floats:
        return counted

    def count(self, state: Floats, part: str | None = None) -> Floats:
        if part not in (None, "all", "1plus", "mature", "recruited"):
            raise no_such_part(part, self.parts)
        return state

    def catchable(self, state: Floats) -> Floats:
        return state

    def renew(
        self, state: Floats, harvest: Floats | None, response: Response, debts: bool
    ) -> Floats:
        change = response(state) if harvest is None else response(state) - harvest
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

    def at_capacity(self, part: str | None) -> float:
        """The whales in a part, over those counted, at K."""
        return float(self.count(self.first(np.ones(1)), part)[0])


class Structured(Pooled):
    """A class is a sex, an age, and whether its whales have become catchable."""

    def __init__(self, life: LifeHistory) -> None:
        recruited, oldest = life.recruitment, len(life.survival) - 1
        cells = [
            (age, catchable)
            for age in range(oldest + 1)
            for catchable in (False, True)
            if (recruited[age] > 0 if catchable else recruited[age] < 1)
        ]
        ageing = np.zeros((len(cells), len(cells)))
        for i, (age, catchable) in enumerate(cells):
            older = min(age + 1, oldest)
            staying = 0.0 if catchable else (1 - recruited[older]) / (1 - recruited[age])
            for cell, share in (((older, False), staying), ((older, True), 1 - staying)):
                if share:
                    ageing[i, cells.index(cell)] = life.survival[age] * share

        births = [life.female_births, 1 - life.female_births] if life.female_births else [1.0]
        ages, catchables = np.tile(np.array(cells).T, len(births))
        female = np.arange(len(ages)) < len(cells)
        mature, grown = np.array(life.maturity)[ages], ages > 0
        weights = {
            "all": np.ones(len(ages)),
            "1plus": grown,
            "mature": mature,
            "calves": ~grown,
            "recruited": catchables,
        }
        if len(births) > 1:
            for name, sex in (("females", female), ("males", ~female)):
                weights |= {name: sex * grown, f"mature_{name}": sex * mature}
        self.parts = tuple(weights)
        self._weights: dict[str | None, Floats] = {k: 1.0 * w for k, w in weights.items()}
        self._weights[None] = self._weights[life.counted]
        selectivity = np.where(female, life.female_selectivity, 1.0)
        self._selectivity = catchables * selectivity / selectivity.max()
        self._second_choice = 1.0 * ((self._selectivity > 0) & (self._selectivity < 1))
        self._ageing: Floats = np.kron(np.eye(len(births)), ageing).astype(float)
        self._calves = slice(None, None, len(cells))

        newborn = np.kron(births, np.eye(len(cells))[0])
        per_calf = np.linalg.solve(np.eye(len(ages)) - self._ageing.T, newborn)
        self._stable = per_calf / (per_calf @ self._weights[None])
        mothers = mature * female / (per_calf @ (mature * female))
        self._breeding = np.column_stack([mothers, self._weights[life.density_on]])
        self._births = np.array(births)
        self.competing = self.at_capacity(life.density_on)

    @property
    def outline(self) -> object:
        return self.parts, self._stable.shape

    def stacked(self, batch: Sequence[Any]) -> Self:
        if all(one is self for one in batch):
            return self
        whole = copy(self)
        for name in ("_ageing", "_breeding", "_selectivity", "_second_choice"):
            setattr(whole, name, np.stack([getattr(one, name) for one in batch]))
        whole._weights = {k: np.stack([one._weights[k] for one in batch]) for k in self._weights}
        whole._stable = np.stack([one._stable for one in batch])[:, None]
        whole._births = np.stack([one._births for one in batch])[:, None]
        whole.competing = np.array([[one.competing] for one in batch])
        return whole

    def first(self, counted: Floats) -> Floats:
        return np.asarray(counted[..., None] * self._stable)

    def count(self, state: Floats, part: str | None = None) -> Floats:
        if part not in self._weights:
            raise no_such_part(part, self.parts)
        return _weighed(state, self._weights[part])

    def catchable(self, state: Floats) -> Floats:
        return _weighed(state, self._selectivity)

    def renew(
        self, state: Floats, harvest: Floats | None, response: Response, debts: bool
    ) -> Floats:
        if harvest is not None:
            state = state * (1 - self._killed(state, harvest, debts))
        state = _product(state, self._ageing)
        breeding = _product(state, self._breeding)
        calves = breeding[..., 0] * np.maximum(1 + response(breeding[..., 1]), 0)
        state[..., self._calves] = calves[..., None] * self._births
        return state

    def _killed(self, state: Floats, harvest: Floats, debts: bool) -> Floats:
        """The share of each class. A catch beyond the catchable whales leaves a debt, or NaN."""
        shares: Floats = harvest[..., None] * self._selectivity[..., None, :]
        if not (harvest > 1).any():
            return shares
        # Once the more catchable sex is gone, the rest of the catch falls on the other.
        excess = (np.maximum(shares - 1, 0) * state).sum(axis=-1)
        extra = np.where(harvest > 1, excess / _weighed(state, self._second_choice), 0)
        moved = np.minimum(shares, 1) + extra[..., None] * self._second_choice[..., None, :]
        if debts:
            return np.where((moved <= 1).all(axis=-1, keepdims=True), moved, shares)
        return np.where(moved <= 1, moved, np.nan)

    def alive(self, state: Floats) -> Flags:
        return np.asarray((state >= 0).all(axis=-1) & (self.count(state) > 0))

    def survivors(self, state: Floats, harvest: Floats) -> Floats:
        return np.where(state > 0, state, 0.0)

    def scale(self, state: Floats, factor: Floats) -> Floats:
        return state * factor[..., None]

    def move(self, state: Floats, moves: Floats) -> Floats:
        return moves.swapaxes(-1, -2) @ state


@lru_cache(maxsize=16)
def demography_of(life: LifeHistory | None) -> Pooled:
    return Pooled() if life is None else Structured(life)
