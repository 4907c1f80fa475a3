"""Settles every draw: solved, shown to be infeasible, or counted as unsolved."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ...core.arrays import Flags, Floats, Integers
from .batch import BLINDING, NO_PATHS, SENSITIVE, Batch
from .newton import ARRIVED, BLOCKED, GOING, IN_DEBT, LARGEST_K, STALLED
from .scoring import LOG_LIKELIHOOD, MISS, SURVIVED, VIABLE
from .solver import Method

TOLERANCE = 1e-6  # the relative misses of a draw's targets add up to less than this
ROUGH_TOLERANCE = 1e-2
# Newton's error is squared at each step, so the step from a miss of 1e-3 mostly does.
APPROACH = Method(careful=False, rough=True, passes=12, close_enough=2e-2)
FINISH = Method(careful=False, rough=False, passes=4, close_enough=1e-3)
POLISH = Method(careful=False, rough=False, passes=12, close_enough=1e-8)
CAREFUL = Method(careful=True, rough=False, passes=150, close_enough=1e-7)
HASTY = CAREFUL._replace(passes=20)
MOST_OPEN_ENDS = 1  # searches that may run out of passes, in a draw that is called infeasible
TILTS = (0.3, 1.5, 5.0)  # how much one K is raised against the others


class Effort(IntEnum):
    ROUGH = 0  # as the next, but content with a near miss
    HASTY = 1  # gives up early
    THOROUGH = 2
    SIFTING = 3  # thorough, but leaves draws DOUBTFUL


class Outcome(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1  # no K hits the targets with every stock alive and above its floor
    UNSOLVED = 2  # the search ended without finding out
    EXCLUDED = 3  # by a constraint, so not a draw from the prior at all


# Not yet an outcome. The targets are hit through extinction, and so seldom in any other way.
DOUBTFUL = -1


def tilted(capacity: Floats) -> Floats:
    """The same totals of K, tilted towards each stock in turn, by (start, stock, draw)."""
    leans = 1 + np.multiply.outer(TILTS, np.eye(len(capacity))).reshape(-1, len(capacity), 1)
    starts = leans * capacity
    return np.asarray(starts * capacity.sum(axis=0) / starts.sum(axis=1, keepdims=True))


class Feasibility:
    """Ever more patient attempts on whichever draws are still UNSOLVED."""

    def __init__(self, batch: Batch, outcome: Integers) -> None:
        self.batch, self.outcome, stocks, draws = batch, outcome, batch.stocks, len(outcome)
        self.log_likelihood = np.full(draws, -np.inf)
        # What the last attempt came to:
        self.found = np.full((stocks + 2, draws), np.nan)
        self.capacity, (self.ending, self.miss) = self.found[:stocks], self.found[stocks:]
        self.hit = np.zeros(draws, dtype=bool)
        # Where each search last stalled, if it ever did.
        self.fold = np.full((stocks, draws), np.nan)

    def run(self, start: Floats | None, ample: Callable[[], Floats], effort: Effort) -> None:
        """`ample` gives K's near the safe side of extinction."""
        start, blockable = 0.7 * ample() if start is None else start, self.batch.can_be_blocked
        draws = self._search(APPROACH, start)
        if effort == Effort.ROUGH:
            self._judge(draws[self.ending[draws] == ARRIVED], ROUGH_TOLERANCE)
            if not self._unsolved.any() or (blockable and np.isfinite(self.log_likelihood).any()):
                return  # most of the rest have no solution
        self._attempt(FINISH, None, ~self.hit)
        self._polish(self.ending == ARRIVED)
        if not self._unsolved.any():
            return
        # Where most of the rest are infeasible, relaxation waits for those that need it.
        self._relax(self._sensitive(BLINDING if blockable else SENSITIVE))
        if effort < Effort.THOROUGH:
            self._attempt(HASTY, start)
            return
        if effort == Effort.SIFTING and blockable:
            self._polish(True)
            self.outcome[self._unsolved & self.hit] = DOUBTFUL
        self._persist(start, ample)

    def _persist(self, start: Floats, ample: Callable[[], Floats]) -> None:
        open_ends = self._carefully(start)
        if not (draws := np.flatnonzero(self._unsolved)).size:
            return
        # Stubborn draws start again from ample K's: level, then leaning away from each stock.
        stocks = self.batch.stocks
        leans = np.vstack([np.ones(stocks), 1 - 0.9 * np.eye(stocks)])
        copies = self._copies(draws, len(leans))
        ends = copies._carefully(np.hstack(list(leans[:, :, None] * ample()[:, draws])))
        open_ends[draws] += ends.reshape(len(leans), -1).sum(axis=0)
        self._adopt(draws, copies)
        # A solution beyond a fold has much the same total of K's, in another ratio.
        if (draws := np.flatnonzero(self._unsolved & np.isfinite(self.fold[0]))).size:
            copies = self._copies(draws, len(beyond := tilted(self.fold[:, draws])))
            copies._search(APPROACH, np.hstack(list(beyond)))
            copies._polish(True)
            self._adopt(draws, copies)
        blockable = self.batch.can_be_blocked
        relaxed = self._sensitive(BLINDING if blockable else SENSITIVE)
        if blockable:
            blocked = self._unsolved & ~relaxed & (open_ends <= MOST_OPEN_ENDS)
            self.outcome[blocked] = Outcome.INFEASIBLE
        # Far enough above K, the next year's N is negative. If shocks do that to a stock that is
        # too large to feel its catches, and no search has found a way round, there is no K.
        if self.batch.layout.yearly_rows and (draws := np.flatnonzero(self._unsolved)).size:
            verdict = self.batch.score(draws, np.full_like(self.capacity, LARGEST_K)).verdict
            self.outcome[draws[verdict[SURVIVED] == 0]] = Outcome.INFEASIBLE
        # Relaxation also finds its way where the valley is too narrow to follow.
        if (left := self._sensitive(1) & ~relaxed).any():
            self._relax(left & self._sensitive(SENSITIVE))
            if (left := left & ~self._sensitive(SENSITIVE) & self._unsolved).any():
                self.capacity[:, left] = self.batch.relax(np.flatnonzero(left))[0]
                self._attempt(POLISH, None, left)

    @property
    def _unsolved(self) -> Flags:
        return np.asarray(self.outcome == Outcome.UNSOLVED.value)

    def _copies(self, draws: Integers, times: int) -> "Feasibility":
        """So that searches from several starts can share the lanes."""
        return Feasibility(
            self.batch.of(np.tile(draws, times)), np.tile(self.outcome[draws], times)
        )

    def _adopt(self, draws: Integers, copies: "Feasibility") -> None:
        """Take each draw's first copy that was settled, and its last fold."""
        each = np.arange(len(copies.outcome)).reshape(-1, len(draws))
        first = each[np.argmin(copies._unsolved[each], axis=0), each[0]]
        self.outcome[draws], self.found[:, draws] = copies.outcome[first], copies.found[:, first]
        self.log_likelihood[draws] = copies.log_likelihood[first]
        for fold in (copies.fold[:, columns] for columns in each):
            self.fold[:, draws] = np.where(np.isnan(fold), self.fold[:, draws], fold)

    def _carefully(self, start: Floats) -> Integers:
        """Gives 1 where the search ended without meeting any obstacle."""
        if self.batch.can_be_blocked:  # most will fail, so let them do it quickly
            self._search(CAREFUL._replace(rough=True, close_enough=1e-3), start)
        else:
            self._attempt(CAREFUL, start)
        stalled = self.ending == STALLED
        obstructed = stalled | (self.ending == BLOCKED)
        self.fold[:, stalled] = self.capacity[:, stalled]
        if self.batch.can_be_blocked:
            self._search(APPROACH, None, self.ending != ARRIVED)
        self._polish(True)
        return np.where(obstructed | self.hit, 0, 1)  # an unsolved hit went through extinction

    def _polish(self, which: Flags | bool) -> None:
        """Go on boldly from wherever a search stopped short."""
        self._attempt(POLISH, None, which & ~self.hit)

    def _attempt(self, method: Method, start: Floats | None, which: Flags | bool = True) -> None:
        if (draws := self._search(method, start, which)).size:
            ending, near = self.ending[draws], self.miss[draws] < FINISH.close_enough
            self._judge(draws[(ending == ARRIVED) | ((ending == GOING) & near)])

    def _search(self, method: Method, start: Floats | None, which: Flags | bool = True) -> Integers:
        """From `start`, or else from where the last search ended. Returns the draws searched."""
        chosen = which & self._unsolved
        if (draws := np.flatnonzero(chosen)).size:
            if start is not None:
                np.copyto(self.capacity, start, where=chosen)
            self.batch.solve(draws, self.found, method)
            np.copyto(self.hit, self.ending == IN_DEBT, where=chosen)
        return draws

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
        if not draws.size:
            return
        verdict = self.batch.score(draws, self.capacity, paths, rough=tolerance > TOLERANCE).verdict
        self.hit[draws] = hit = verdict[MISS] < tolerance
        solved = hit & (verdict[SURVIVED] > 0)
        feasible = solved & (verdict[VIABLE] > 0) & np.isfinite(verdict[LOG_LIKELIHOOD])
        self.outcome[draws[solved]] = Outcome.INFEASIBLE.value
        self.outcome[draws[feasible]] = Outcome.FEASIBLE.value
        self.log_likelihood[draws] = np.where(feasible, verdict[LOG_LIKELIHOOD], -np.inf)
