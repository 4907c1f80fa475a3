"""A study's open folder, in which fits are made in batches as they are asked for."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import cloudpickle
import numpy as np
import xarray as xr

from ...core.arrays import Flags
from ...core.errors import InputError, at
from ...core.streams import stream
from ...estimators.command import Program
from ...opmodels import Truth, UnreachableGrowthError
from ..cluster.pool import Pool, Task
from ..storage.fingerprints import fingerprint
from ..storage.folders import locked
from ..storage.rows import ERROR, Rows
from ..storage.store import Store
from .changed_truths import ChangedTruths
from .conditioning import Fits, condition
from .plans import Job, Plan, run_jobs
from .results import collect, manifest_of
from .scenarios import Scenario
from .study import Study
from .truths import sound

# Told how many fits are finished, and how many there are.
Progress = Callable[[int, int], None]
Plans = dict[str, tuple[Plan, Callable[[int], Truth]]]
# Long enough to make scheduling free, and short enough to lose little when interrupted.
SECONDS_PER_TASK = 2.0


class StudyRunner:
    def __init__(
        self, study: Study, plans: Plans, store: Store, pool: Pool, progress: Progress | None
    ) -> None:
        self.study, self.plans, self.store = study, plans, store
        self.pool, self.progress = pool, progress
        self.done = store.finished(store.manifest())
        self.asked = np.zeros_like(self.done)

    def make(self, wanted: Mapping[str, slice | Flags], *, measures: bool = False) -> xr.Dataset:
        """All that is saved, once these replicates of these operating models are among it."""
        labels = list(self.plans)
        for label, replicates in wanted.items():
            self.asked[labels.index(label), :, replicates] = True
        total, finished = int(self.asked.sum()), int((self.asked & self.done).sum())

        def save(rows: Rows) -> None:
            nonlocal finished
            self.store.add(rows)
            finished += len(rows["status"])
            if self.progress:
                self.progress(finished, total)

        if self.progress:
            self.progress(finished, total)
        missing = self.asked & ~self.done
        work = {label: (*self.plans[label], missing[i]) for i, label in enumerate(labels)}
        estimators = next(iter(self.study.plans.values())).estimators()
        programs = {label: e for label, e in estimators.items() if isinstance(e, Program)}
        for label, program in programs.items():
            if missing.any() and self.pool.spec.name == "local":
                with at(f"estimators.{label}"):
                    program.check_installed()
        self.pool.run(Batches(work, self.pool, save), kernel=len(programs) < len(estimators))
        self.done |= missing
        return collect(self.store, measures=measures)


@contextmanager
def runner_of(
    study: Study,
    folder: Path,
    overwrite: bool,
    pool: Pool,
    progress: Progress | None,
    *,
    tried: bool = True,
    fits: Fits | None = None,
) -> Iterator[StudyRunner]:
    # All before the folder is touched, so that a mistake costs nothing.
    fits = fits_of(study, pool) if fits is None else fits
    fits = {k: fits[k] for k, s in study.scenarios.items() if s.truth.source == "conditioned"}
    manifest, store = manifest_of(study, fits), Store(folder)
    plans = plans_of(study, tried=tried, fits=fits)
    with locked(folder):
        store.begin(manifest, overwrite=overwrite, mix_versions=study.spec.mix_versions)
        yield StudyRunner(study, plans, store, pool, progress)


def fits_of(study: Study, pool: Pool | None = None) -> Fits:
    """The fits that conditioned truths are drawn from."""
    fits = {}
    for label, fit in condition(study, pool).items():
        with at(f"opmodels.{label}"), at("truth"):
            if isinstance(fit, InputError):
                raise fit
            fits[label] = sound(fit)
    return fits


def plans_of(study: Study, *, tried: bool = True, fits: Fits | None = None) -> Plans:
    """Each operating model's plan and truths, `tried` once so that mistakes show at the start."""
    seed, plans, fits = study.spec.seed, {}, fits_of(study) if fits is None else fits
    sources: dict[str, Callable[[int], Truth]] = {}
    for label, plan in study.plans.items():
        scenario = plan.scenario
        with at(f"opmodels.{label}"):
            if scenario.truth.source == "conditioned":
                truth_of = scenario.truth.conditioned(fits[label], scenario.true_assessment)
            else:
                if (key := fingerprint(scenario.truth)) not in sources:
                    with at("truth"):
                        sources[key] = scenario.truth.truths(
                            scenario.assessment, seed, plan.horizon
                        )
                truth_of = _departing(sources[key], scenario, seed)
            if tried:
                _try(plan, truth_of(0))
            plans[label] = plan, truth_of
    return plans


def _try(plan: Plan, truth: Truth) -> None:
    try:
        plan.trial(truth)
    except UnreachableGrowthError:
        if plan.scenario.truth.source == "values":  # drawn truths that are so are counted
            raise
    except InputError:
        raise
    except Exception:  # such as an extinction, which the workers will record
        pass


def _departing(
    stated: Callable[[int], Truth], scenario: Scenario, seed: int
) -> Callable[[int], Truth]:
    """Truths of the assessment, with whatever an operating model changes or draws for itself."""
    change = None
    if scenario.true_assessment is not scenario.assessment:
        change = ChangedTruths(scenario.assessment, scenario.true_assessment)

    def truth_of(n: int) -> Truth:
        truth = stated(n) if change is None else change(stated(n), stream(seed, n, "changes"))
        if scenario.uncertain is None:
            return truth
        return replace(truth, parameters={**truth.parameters, **scenario.uncertain.drawn(seed, n)})

    return truth_of


@dataclass
class _Queue:
    plan: Plan
    pickled: bytes
    truth_of: Callable[[int], Truth]
    missing: Flags  # (method, replicate)
    replicates: deque[int]
    size: int = 1

    def take(self, most: int) -> list[Job]:
        labels = np.array(list(self.plan.methods), dtype=object)
        count = min(max(min(self.size, most), self.plan.smallest_batch()), len(self.replicates))
        numbers = [self.replicates.popleft() for _ in range(count)]
        return [Job(n, self.truth_of(n), tuple(labels[self.missing[:, n]])) for n in numbers]


class Batches:
    """Goes round the operating models, so that a partial study has some of each."""

    def __init__(
        self,
        plans: Mapping[str, tuple[Plan, Callable[[int], Truth], Flags]],
        pool: Pool,
        save: Callable[[Rows], None],
    ) -> None:
        self.pool, self.save = pool, save
        self.queues = deque(
            _Queue(plan, cloudpickle.dumps(plan), truth_of, missing, deque(numbers))
            for plan, truth_of, missing in plans.values()
            if (numbers := np.flatnonzero(missing.any(axis=0)).tolist())
        )

    def __iter__(self) -> Iterator[Task]:
        while self.queues:
            left = sum(len(queue.replicates) for queue in self.queues)
            queue = self.queues.popleft()
            # Smaller towards the end, so that all end together, but never too small to pay.
            jobs = queue.take(max(left // (4 * self.pool.threads) + 1, queue.size // 4))
            if queue.replicates:
                self.queues.append(queue)
            yield self._task(queue, jobs)

    def _task(self, queue: _Queue, jobs: list[Job]) -> Task:
        finish, split = partial(self._finish, queue, jobs), partial(self._split, queue, jobs)
        return Task(run_jobs, (queue.pickled, jobs), finish, split)

    def _split(self, queue: _Queue, jobs: list[Job]) -> list[Task]:
        fits = [job._replace(methods=(label,)) for job in jobs for label in job.methods]
        return [self._task(queue, [fit]) for fit in fits] if len(fits) > 1 else []

    def _finish(self, queue: _Queue, jobs: list[Job], result: tuple[Rows, float] | None) -> None:
        if result is None:
            self.save(queue.plan.blank(jobs, f"{ERROR}: every worker that tried this fit died"))
            return
        rows, seconds = result
        fitting = int(SECONDS_PER_TASK * len(jobs) / max(seconds, 1e-6))
        queue.size = max(1, min(fitting, 4 * len(jobs), queue.plan.largest_batch))
        self.save(rows)
