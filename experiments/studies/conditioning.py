"""Each operating model whose truths are `conditioned`, fitted to the real data."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import cloudpickle

from ...core.errors import InputError, RunError
from ...estimators.posterior import Posterior
from ..cluster.pool import Pool, Task
from .scenarios import Scenario
from .study import Study

Fits = Mapping[str, Posterior]  # by operating model


def condition(
    study: Study, pool: Pool | None = None, progress: Callable[[int, int], None] | None = None
) -> dict[str, Posterior | InputError]:
    """Each one's fit, or what is wrong with it. With a `pool`, several are made at once."""
    wanted = {k: s for k, s in study.scenarios.items() if s.truth.source == "conditioned"}
    if pool is None or len(wanted) < 2:
        return {label: _fit(scenario, study.spec.seed) for label, scenario in wanted.items()}
    found = {}

    def keep(label: str, result: bytes | None) -> None:
        if result is None:
            raise RunError(f"every worker that tried to condition {label} died.")
        found[label] = cloudpickle.loads(result)
        if progress:
            progress(len(found), len(wanted))

    def tasks() -> Iterator[Task]:
        for label, scenario in wanted.items():
            yield Task(
                _pickled_fit, (cloudpickle.dumps(scenario), study.spec.seed), partial(keep, label)
            )

    pool.run(tasks())
    return {label: found[label] for label in wanted}


def log_evidence(fits: Fits, labels: list[str]) -> list[float | None]:
    return [fits[k].diagnostics["log_marginal_likelihood"] if k in fits else None for k in labels]


def _fit(scenario: Scenario, seed: int) -> Posterior | InputError:
    try:
        return scenario.truth.condition(scenario.true_assessment, scenario.block, seed)
    except InputError as error:
        return error


def _pickled_fit(scenario: bytes, seed: int) -> bytes:
    """A user's own classes must travel by value both ways."""
    return bytes(cloudpickle.dumps(_fit(cloudpickle.loads(scenario), seed)))
