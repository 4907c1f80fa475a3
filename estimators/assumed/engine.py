"""The engine of any operating model: each draw goes by the kernel if it can."""

import pickle
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...assessments.checks import check_recaptures
from ...core.arrays import Flags, Floats, Integers
from ...opmodels import Truth
from ...opmodels.truth import Events
from ...opmodels.uncertain import ONE_OF, UncertainModel
from ...population.variation import Shocks
from ..engine import EXCLUDED, FEASIBLE, INFEASIBLE, SKETCHED, Draws, Effort, Engine, Projection
from ..kernel.backwards import Backwards
from ..luck import seeds_of
from .kernels import events_of, kernel_for
from .likelihood import scatters, score
from .plain import PlainDynamics
from .restating import Restated, restate

# What the kernel makes of one datum that cannot happen, such as a migrant where it has none.
IMPOSSIBLE = -600.0


def engine_of(assessment: Assessment) -> Engine:
    """The kernel alone, wherever that will do."""
    variants = restated(assessment)
    one = variants[0]
    if len(variants) == 1 and one.beyond.constant == 0:
        check_recaptures(one.assessment)
        if one.strikes is None and not any(s.is_scattered for s in assessment.observations):
            return kernel_for(one)
    return Assumed(assessment, variants)


def is_slow(assessment: Assessment) -> bool:
    """Whether some draws need the truth's own dynamics, which take hundreds of times as long."""
    return assessment.assumed is not None and any(
        v.beyond.constant != 0 for v in restated(assessment)
    )


def restated(assessment: Assessment) -> list[Restated]:
    assert isinstance(assessment.assumed, UncertainModel)
    return [restate(assessment, variant) for variant in assessment.assumed.variants]


class Assumed(Engine):
    """Among several variants, the kernel's likelihood serves as a guess at that of any draw."""

    def __init__(self, assessment: Assessment, variants: list[Restated]) -> None:
        assert isinstance(assessment.assumed, UncertainModel)
        self.assessment, self.written, self.variants = variants[0].assessment, assessment, variants
        self.plain = PlainDynamics(assessment, assessment.assumed)
        self.is_slow = any(variant.beyond.constant != 0 for variant in variants)
        # Variants that the kernel cannot tell apart share one.
        kernels: dict[bytes, Backwards] = {}
        self.kernels: list[Backwards] = []
        for variant in variants:
            parts = [series.part for series in variant.assessment.observations]
            form = replace(variant.assessment, observations=(), document={}, tables=())
            if (key := pickle.dumps((form, variant.strikes, parts))) not in kernels:
                kernels[key] = kernel_for(variant)
            self.kernels.append(kernels[key])

    @property
    def low_ess_advice(self) -> str:
        return (
            "draws that fit the data are too rare, so narrow the priors on the departures, or "
            "assume fewer at once"
        )

    def evaluate(self, scores: Floats, effort: Effort = Effort.THOROUGH) -> Draws:
        values, size = self.parameters(scores), scores.shape[1]
        blank = np.empty((len(self.assessment.stocks), size)), np.empty(size), np.empty(size, int)
        draws = Draws(scores, *blank)
        for kernel, own in self._by_kernel(values, np.ones(size, dtype=bool)):
            solved = kernel.evaluate(scores[:, own], effort)
            draws.capacity[:, own], draws.outcome[own] = solved.capacity, solved.outcome
            draws.log_likelihood[own] = solved.log_likelihood
        beyond = self._beyond(values, size) & (draws.outcome != EXCLUDED)
        guessed = np.zeros(size, dtype=bool)
        if effort != Effort.THOROUGH and len(self.variants) > 1:
            guessed = beyond & ~((draws.outcome == FEASIBLE) & (draws.log_likelihood < IMPOSSIBLE))
            beyond &= ~guessed
        self._rescore(draws, values, (draws.outcome == FEASIBLE) & ~beyond)
        if effort == Effort.SIFTING:
            draws.outcome[guessed] = SKETCHED
        for kernel, own in self._by_kernel(values, beyond):
            beyond[own] = kernel.kernel.makes_sense(kernel.table(scores[:, own])[1])
        if (own := np.flatnonzero(beyond)).size:
            found = self.plain.solve(self._truths(scores[:, own], draws.capacity[:, own]))
            draws.capacity[:, own], draws.log_likelihood[own], draws.outcome[own] = found
        return draws

    def project(self, scores: Floats, capacity: Floats, *, grounds: bool = False) -> Projection:
        values, size, parts = self.parameters(scores), scores.shape[1], []
        beyond, count = self._beyond(values, size), len(self.written.grounds) * grounds
        if (own := np.flatnonzero(~beyond)).size:
            given = scores[:, own], capacity[:, own], _of(values, own)
            parts.append((own, self._by_kernels(*given, grounds=count, every=True)[0]))
        if (own := np.flatnonzero(beyond)).size:
            truths = self._truths(scores[:, own], capacity[:, own])
            parts += [(own[some], run) for some, run in self.plain.project(truths)]
        return _joined(parts, count)

    def parameters(self, scores: Floats) -> dict[str, Floats]:
        return self.assessment.prior.values(scores)

    def shocks(self, scores: Floats) -> Shocks:
        size, joined = scores.shape[1], list[Floats | None]([None, None])
        for kernel, own in self._by_kernel(self.parameters(scores), np.ones(size, dtype=bool)):
            for i, factors in enumerate(kernel.shocks(scores[:, own])):
                if factors is not None:
                    if (whole := joined[i]) is None:
                        whole = joined[i] = np.ones((*factors.shape[:2], size))
                    whole[..., own] = factors
        return Shocks(*joined)

    def events(self, scores: Floats, capacity: Floats) -> list[Events | None]:
        """What truths need, beside their shocks, to live the histories of these solved draws."""
        truths = self._truths(scores, capacity)
        if any(variant.variant.typical.dynamics.mixing_sd for variant in self.variants):
            return self.plain.events(truths)
        return [truth.events for truth in truths]

    def learn(self, solved: Draws) -> None:
        values = self.parameters(solved.scores)
        for kernel, own in self._by_kernel(values, np.ones(len(solved), dtype=bool)):
            kernel.learn(solved[own])

    def second_solutions(self, solved: Draws) -> float:
        values = self.parameters(solved.scores)
        by_kernel = list(self._by_kernel(values, ~self._beyond(values, len(solved))))
        found = sum(kernel.second_solutions(solved[own]) * len(own) for kernel, own in by_kernel)
        return found / len(solved)

    def _by_kernel(
        self, values: dict[str, Floats], wanted: Flags
    ) -> Iterator[tuple[Backwards, Integers]]:
        which = np.broadcast_to(values.get(ONE_OF, 0), len(wanted)).astype(int)
        for kernel in dict.fromkeys(self.kernels):
            its_own = np.array([other is kernel for other in self.kernels])
            if (own := np.flatnonzero(its_own[which] & wanted)).size:
                yield kernel, own

    def _beyond(self, values: dict[str, Floats], size: int) -> Flags:
        """The draws that the kernel cannot express."""
        beyond, which = np.zeros(size, dtype=bool), values.get(ONE_OF, 0)
        for position, variant in enumerate(self.variants):
            beyond |= np.equal(which, position) & np.not_equal(variant.beyond(values), 0)
        return beyond

    def _rescore(self, draws: Draws, values: dict[str, Floats], wanted: Flags) -> None:
        """The kernel's likelihood is that of the stated errors."""
        scattered = np.zeros(len(draws), dtype=bool)
        for series in self.written.observations:
            scattered |= scatters(series, values, len(draws)) & (series.weight > 0)
        if (own := np.flatnonzero(wanted & scattered)).size:
            given = draws.scores[:, own], draws.capacity[:, own], _of(values, own)
            draws.log_likelihood[own] = self._by_kernels(*given, grounds=0, every=False)[1]
        impossible = wanted & ~np.isfinite(draws.log_likelihood)
        draws.log_likelihood[impossible], draws.outcome[impossible] = -np.inf, INFEASIBLE

    def _by_kernels(
        self, scores: Floats, capacity: Floats, values: dict[str, Floats], grounds: int, every: bool
    ) -> tuple[Projection, Floats]:
        """Their run and log-likelihoods, with the weighted series scored anew, or `every` one."""
        runs = [
            (own, kernel.project(scores[:, own], capacity[:, own], grounds=bool(grounds)))
            for kernel, own in self._by_kernel(values, np.ones(scores.shape[1], dtype=bool))
        ]
        run, seeds = _joined(runs, grounds), seeds_of(scores)
        total, end = np.zeros(scores.shape[1]), 0
        for series, statistics in zip(self.written.observations, run.statistics, strict=True):
            expected = run.expected[end : (end := end + len(series.years))]
            if not (every or series.weight > 0):
                continue
            logs = -series.weight * statistics[0]
            if (some := np.flatnonzero(scatters(series, values, len(total)))).size:
                own = {name: values[name][some] for e in series.expressions for name in e.names}
                given = expected[:, some].T, statistics[1, some], own, seeds[some]
                scored = score(series, *given, self.written.sigma_floor)
                logs[some], statistics[:, some], expected[:, some] = scored
            total += logs
        return run, total

    def _truths(self, scores: Floats, capacity: Floats) -> list[Truth]:
        values, stocks, size = self.parameters(scores), self.written.stocks, scores.shape[1]
        r = np.column_stack([np.broadcast_to(stock.r(values), size) for stock in stocks])
        targets = np.column_stack(
            [np.broadcast_to(s.target.abundance(values), size) for s in stocks]
        )
        catch = sum(
            term.catches.sum()
            for g in self.written.grounds
            for term in g.catches
            if not term.is_rate
        )
        known = (np.isfinite(capacity) & (capacity > 1)).all(axis=0, keepdims=True)
        capacity = np.where(np.transpose(known), capacity.T, targets + catch / len(stocks))
        stated = self.written.capacities(values, np.zeros(capacity.T.shape)).T
        start = np.divide(capacity, stated, out=np.ones_like(capacity), where=stated > 0)
        shocks, events = self.shocks(scores), np.empty(size, dtype=object)
        for position, variant in enumerate(self.variants):
            own = np.flatnonzero(np.broadcast_to(values.get(ONE_OF, 0), size) == position)
            for i, one in zip(
                own, events_of(variant, scores[:, own], _of(values, own)), strict=True
            ):
                events[i] = one
        rows = np.array(list(values.values())).T.tolist()
        return [
            Truth(
                r=r[i],
                capacity=np.where(stated[i] > 0, stated[i], capacity[i]),
                start=start[i],
                parameters=dict(zip(values, rows[i], strict=True)),
                targets=targets[i],
                shocks=None if shocks.process is None else shocks.process[..., i],
                catch_factors=None if shocks.catches is None else shocks.catches[..., i],
                events=events[i],
            )
            for i in range(size)
        ]


def _joined(parts: list[tuple[Integers, Projection]], grounds: int) -> Projection:
    """In the order of their positions, and with only so many grounds."""
    order = np.argsort(np.concatenate([own for own, _ in parts]))
    runs = (run._replace(grounds=run.grounds[:, :grounds]) for _, run in parts)
    joined = (np.concatenate(one, axis=-1) for one in zip(*runs, strict=True))
    return Projection(*(one.take(order, axis=-1) for one in joined))


def _of(values: dict[str, Floats], which: Integers) -> dict[str, Floats]:
    return {name: drawn[which] for name, drawn in values.items()}
