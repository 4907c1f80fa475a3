"""Settles every draw: solved, shown to be infeasible, or counted as unsolved."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...core.arrays import Flags, Floats, Integers
from ..engine import DOUBTFUL, INFEASIBLE, POSTPONED, UNSOLVED, Effort
from .batch import BLINDING, NO_PATHS, SENSITIVE, Batch
from .layout import new_status
from .newton import ARRIVED, BLOCKED, LARGEST_K, STALLED
from .scoring import SURVIVED
from .solver import NEAR, SearchSettings

TOLERANCE = 1e-6  # the relative misses of a draw's targets add up to less than this
ROUGH_TOLERANCE = 3e-2
APPROACH = SearchSettings(careful=False, rough=True, passes=12, close_enough=5e-2)
LONG_APPROACH = APPROACH._replace(passes=24)
FINISH = SearchSettings(careful=False, rough=False, passes=4, close_enough=NEAR)
SECOND_FINISH = FINISH._replace(close_enough=2e-5)
POLISH = SearchSettings(careful=False, rough=False, passes=12, close_enough=1e-8)
CAREFUL = SearchSettings(careful=True, rough=False, passes=150, close_enough=1e-7)
HASTY = CAREFUL._replace(passes=20)
SCOUTING = tuple(m._replace(rough=True, close_enough=2e-3) for m in (LONG_APPROACH, HASTY))
MOST_OPEN_ENDS = 1  # searches that may run out of passes, in a draw that is called infeasible
FEW = 0.05  # the share of a rough search's draws that it may leave
TILTS = (0.3, 1.5, 5.0)  # how much one K is raised against the others


def tilted(capacity: Floats) -> Floats:
    """The same totals of K, tilted towards each stock in turn, by (start, stock, draw)."""
    leans = 1 + np.multiply.outer(TILTS, np.eye(len(capacity))).reshape(-1, len(capacity), 1)
    starts = leans * capacity
    return np.asarray(starts * capacity.sum(axis=0) / starts.sum(axis=1, keepdims=True))


class Feasibility:
    """Ever more patient attempts on whichever draws are still UNSOLVED."""

    def __init__(self, batch: Batch, outcome: Integers) -> None:
        self.batch, self.status = batch, new_status(batch.stocks, outcome)
        self.outcome, self.log_likelihood, self.capacity, self.ending, _, self.hit, _ = self.status

    @cached_property
    def fold(self) -> Floats:
        """Where each search last stalled, if it ever did."""
        return np.full_like(self.capacity, np.nan)

    def run(self, start: Floats | None, ample: Callable[[], Floats], effort: Effort) -> None:
        """`ample` gives K's near the safe side of extinction."""
        start, blockable = 0.7 * ample() if start is None else start, self.batch.can_be_blocked
        sifting = blockable and effort == Effort.SIFTING
        draws = self._search(LONG_APPROACH if sifting else APPROACH, start)
        if effort == Effort.ROUGH:
            self._judge(draws, ROUGH_TOLERANCE)
            few = np.count_nonzero(self._unsolved) < FEW * len(self.outcome)
            if few or (blockable and np.isfinite(self.log_likelihood).any()):
                return  # the rest are too few to matter, or most of them have no solution
        self._finish(self.ending == ARRIVED if sifting else ~self.hit)
        if not np.count_nonzero(self._unsolved):
            return
        self._relax(self._too_sensitive_to_search())
        if sifting:
            np.copyto(self.outcome, np.where(self.hit, DOUBTFUL, POSTPONED), where=self._unsolved)
        elif effort >= Effort.THOROUGH:
            self._persist(start, ample)
        elif blockable:
            self._search(HASTY._replace(rough=True, close_enough=NEAR), start)
            self._polish(self.ending == ARRIVED)
        else:
            self._attempt(HASTY, start)

    def run_forward(self, capacity: Floats) -> None:
        """Where every K is given."""
        self.capacity[:] = capacity
        self._judge(np.flatnonzero(self._unsolved))

    def _finish(self, which: Flags) -> None:
        """In double precision, and again for those that arrive just short of the tolerance."""
        self._attempt(FINISH, None, which)
        for method in (SECOND_FINISH, POLISH):
            if np.count_nonzero(short := (self.ending == ARRIVED) & ~self.hit):
                self._attempt(method, None, short)

    def _too_sensitive_to_search(self) -> Flags:
        """Where most of the rest are infeasible, relaxation waits for those that need it."""
        return self._sensitive(BLINDING if self.batch.can_be_blocked else SENSITIVE)

    def _persist(self, start: Floats, ample: Callable[[], Floats]) -> None:
        open_ends = self._carefully(start)
        if not (draws := np.flatnonzero(self._unsolved)).size:
            return
        open_ends[draws] += self._start_again(draws, ample())
        self._look_beyond_folds()
        relaxed = self._too_sensitive_to_search()
        if self.batch.can_be_blocked:
            self.outcome[self._unsolved & ~relaxed & (open_ends <= MOST_OPEN_ENDS)] = INFEASIBLE
        self._rule_out_overshoots()
        self._relax_narrow_valleys(self._sensitive(1) & ~relaxed)

    def _start_again(self, draws: Integers, ample: Floats) -> Integers:
        """From ample K's: level, then leaning away from each stock. Gives the open ends."""
        stocks = self.batch.stocks
        leans = np.vstack([np.ones(stocks), 1 - 0.9 * np.eye(stocks)])
        copies = self._copies(draws, len(leans))
        ends = copies._carefully(np.hstack(list(leans[:, :, None] * ample[:, draws])))
        self._adopt(draws, copies)
        return np.asarray(ends.reshape(len(leans), -1).sum(axis=0))

    def _look_beyond_folds(self) -> None:
        """A solution there has much the same total of K's, in another ratio."""
        if (draws := np.flatnonzero(self._unsolved & np.isfinite(self.fold[0]))).size:
            copies = self._copies(draws, len(beyond := tilted(self.fold[:, draws])))
            copies._search(APPROACH, np.hstack(list(beyond)))
            copies._polish()
            self._adopt(draws, copies)

    def _rule_out_overshoots(self) -> None:
        # Far enough above K, the next year's N is negative. If shocks do that to a stock that is
        # too large to feel its catches, and no search has found a way round, there is no K.
        if self.batch.layout.yearly_rows and (draws := np.flatnonzero(self._unsolved)).size:
            verdict = self.batch.score(draws, np.full_like(self.capacity, LARGEST_K)).verdict
            self.outcome[draws[verdict[SURVIVED] == 0]] = INFEASIBLE

    def _relax_narrow_valleys(self, left: Flags) -> None:
        if left.any():
            self._relax(left & self._sensitive(SENSITIVE))
            if (left := left & ~self._sensitive(SENSITIVE) & self._unsolved).any():
                self.capacity[:, left] = self.batch.relax(np.flatnonzero(left))[0]
                self._attempt(POLISH, None, left)

    @property
    def _unsolved(self) -> Flags:
        return np.asarray(self.outcome == UNSOLVED)

    def _copies(self, draws: Integers, times: int) -> "Feasibility":
        """So that searches from several starts can share the lanes."""
        return Feasibility(
            self.batch.of(np.tile(draws, times)), np.tile(self.outcome[draws], times)
        )

    def _adopt(self, draws: Integers, copies: "Feasibility") -> None:
        """Take each draw's first copy that was settled, and its last fold."""
        each = np.arange(len(copies.outcome)).reshape(-1, len(draws))
        first = each[np.argmin(copies._unsolved[each], axis=0), each[0]]
        for name in ("outcome", "log_likelihood", "capacity", "ending", "miss"):
            getattr(self.status, name)[..., draws] = getattr(copies.status, name)[..., first]
        for fold in (copies.fold[:, columns] for columns in each):
            self.fold[:, draws] = np.where(np.isnan(fold), self.fold[:, draws], fold)

    def _carefully(self, start: Floats) -> Integers:
        """Gives 1 where the search ended without meeting any obstacle."""
        if self.batch.can_be_blocked:  # most will fail, so let them do it quickly
            self._search(CAREFUL._replace(rough=True, close_enough=NEAR), start)
        else:
            self._attempt(CAREFUL, start)
        stalled = self.ending == STALLED
        obstructed = stalled | (self.ending == BLOCKED)
        self.fold[:, stalled] = self.capacity[:, stalled]
        if self.batch.can_be_blocked:
            self._search(APPROACH, None, self.ending != ARRIVED)
        self._polish()
        # An unsolved hit went through extinction. With ages, only the search takes that for a hit.
        hit = self.hit | ((self.ending == ARRIVED) & bool(self.batch.classes))
        return np.where(obstructed | hit, 0, 1)

    def _polish(self, which: Flags | None = None) -> None:
        """Go on boldly from wherever a search stopped short."""
        self._attempt(POLISH, None, ~self.hit if which is None else which & ~self.hit)

    def _attempt(
        self, method: SearchSettings, start: Floats | None, which: Flags | None = None
    ) -> None:
        self._judge(self._search(method, start, which))

    def _search(
        self, method: SearchSettings, start: Floats | None, which: Flags | None = None
    ) -> Integers:
        """From `start`, or else from where the last search ended. Gives those that arrive."""
        chosen = self._unsolved if which is None else which
        start = self.capacity if start is None else np.ascontiguousarray(start)
        return self.batch.solve(self.status, chosen, start, method)

    def _sensitive(self, least: float) -> Flags:
        """The unsolved draws in which errors can grow by this factor."""
        sensitive = np.zeros_like(self.hit)
        sensitive[self.batch.sensitive(np.flatnonzero(self._unsolved), least)] = True
        return sensitive

    def _relax(self, sensitive: Flags) -> None:
        """For long histories, if a few more bold steps will not do."""
        self._polish(sensitive)
        if (draws := np.flatnonzero(sensitive & self._unsolved)).size:
            self.capacity[:, draws], paths = self.batch.relax(draws)
            self._judge(draws, paths=paths)

    def _judge(
        self, draws: Integers, tolerance: float = TOLERANCE, paths: Floats = NO_PATHS
    ) -> None:
        if draws.size:
            self.batch.judge(self.status, draws, tolerance, paths, rough=tolerance > TOLERANCE)
