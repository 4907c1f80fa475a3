"""A study's open folder, in which fits are made as they are asked for."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.arrays import Flags
from ...core.errors import InputError, at
from ...estimators.command import Program
from ...opmodels import Truth, UnreachableGrowthError
from ..cluster.pool import Pool
from ..seeds import stream
from ..storage.fingerprints import fingerprint
from ..storage.folders import locked
from ..storage.store import Rows, Store
from .batches import Batches
from .changed_truths import ChangedTruths
from .manifest import manifest_of
from .plans import Plan
from .results import collect
from .study import Study

# Told how many fits are finished, and how many there are.
Progress = Callable[[int, int], None]
Plans = dict[str, tuple[Plan, Callable[[int], Truth]]]


class Trials:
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
def trials_of(
    study: Study,
    folder: Path,
    overwrite: bool,
    pool: Pool,
    progress: Progress | None,
    *,
    tried: bool = True,
) -> Iterator[Trials]:
    manifest, store = manifest_of(study), Store(folder)
    plans = plans_of(study, tried=tried)  # before the folder is touched, so a mistake costs nothing
    with locked(folder):
        store.begin(manifest, overwrite=overwrite, mix_versions=study.spec.mix_versions)
        yield Trials(study, plans, store, pool, progress)


def plans_of(study: Study, *, tried: bool = True) -> Plans:
    """Each operating model's plan and truths, `tried` once so that mistakes show at the start."""
    seed, plans = study.spec.seed, {}
    sources: dict[str, Callable[[int], Truth]] = {}
    for label, plan in study.plans.items():
        scenario = plan.scenario
        with at(f"opmodels.{label}"):
            if (key := fingerprint(scenario.truth)) not in sources:
                with at("truth"):
                    sources[key] = scenario.truth.truths(scenario.assessment, seed, plan.horizon)
            truth_of = sources[key]
            if scenario.world is not scenario.assessment:
                change = ChangedTruths(scenario.assessment, scenario.world)
                truth_of = partial(_changed, truth_of, change, seed)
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


def _changed(truth_of: Callable[[int], Truth], change: ChangedTruths, seed: int, n: int) -> Truth:
    return change(truth_of(n), stream(seed, n, "changes"))
