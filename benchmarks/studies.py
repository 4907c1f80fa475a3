"""How quickly a local cluster runs studies. Name some parts, or none for all (15 minutes)."""

import resource
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import xarray as xr

from rorqual.experiments import run
from rorqual.experiments.cluster.pool import pooled
from rorqual.experiments.studies.running import run_study
from rorqual.experiments.studies.study import load_study
from rorqual.reports import write_report

NOISY = {"opmodel": "base", "estimator": "mixing_sir"}
EXAMPLE = Path(__file__).parent.parent / "examples" / "own_models" / "study.yaml"


def timed(replicates: int, workers: int) -> tuple[float, xr.Dataset]:
    """Seconds from nothing to saved results, with the cluster's start and end."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        changes = NOISY | {"replicates": replicates}
        results = run("robustness", changes=changes, output=folder, cluster={"workers": workers})
        return time.perf_counter() - started, results


def large() -> None:
    """A trivial estimator, so that the client and the scheduler are what is strained."""
    study = load_study(
        EXAMPLE, {"opmodel": "base", "estimator": "added_back", "replicates": 100_000}
    )
    delays, finished = [], threading.Event()

    def ping(pool: Any) -> None:
        while not finished.wait(0.5):
            if pool.connection is not None:
                asked = time.perf_counter()
                pool.connection.client.nthreads()
                delays.append(time.perf_counter() - asked)

    with tempfile.TemporaryDirectory() as folder, pooled({"workers": 2}) as pool:
        (watcher := threading.Thread(target=ping, args=[pool])).start()
        started = time.perf_counter()
        results = run_study(
            study,
            Path(folder),
            False,
            pool,
            lambda done, total: finished.set() if done == total else None,
        )
        watcher.join()
        fitted = int(results["n_ok"].sum())
        del results
        write_report(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    print(f"{fitted:,} trivial fits and their report: {time.perf_counter() - started:.0f} s")
    print(
        f"  peak memory of client and scheduler {peak:.0f} MB; slowest answer "
        f"{1e3 * max(delays):.0f} ms"
    )


def throughput() -> None:
    seconds, results = timed(10_000, workers=2)
    print(f"10,000 noisy fits on two workers: {seconds:.0f} s; {int(results['n_ok'].sum()):,} ok")
    print(f"  {int(results['unsolved'].sum())} of {int(results['draws'].sum()):,} draws unsolved")
    print(f"  Pareto k above 0.7 in {int((results['pareto_k'] > 0.7).sum())} fits")


def scaling() -> None:
    one, two = (timed(2_000, workers)[0] for workers in (1, 2))
    print(f"2,000 noisy fits: one worker {one:.0f} s, two {two:.0f} s, ratio {one / two:.2f}")


if __name__ == "__main__":
    for part in (large, throughput, scaling):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
