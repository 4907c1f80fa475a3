"""Measurements that any release can make of itself. `releases.py` asks for them, line by line."""

import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from rorqual.assessments import load_assessment
from rorqual.estimators import FeedingDensitySIR, MixingSIR
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.samplers.evaluator import Evaluator
from rorqual.experiments import run

KF = "johnston2005/kf"
BATCH = 20_000


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def draw(seed: str) -> float:
    """Microseconds for prior, K and likelihood, on draws that meet the constraints."""
    model, rng = Backwards(load_assessment(KF)), np.random.default_rng(int(seed))
    model.learn(Evaluator(model).realised_prior(512, rng)[0])
    return (
        1e6
        * cpu_seconds(lambda: Evaluator(model).evaluate(model.prior.draw_scores(BATCH, rng)))
        / BATCH
    )


def fit(seed: str, estimator: str = "mixing", ess: str = "1000", source: str = KF) -> float:
    """Milliseconds for this effective sample size on real data; any overshoot is credited."""
    kind = FeedingDensitySIR if estimator == "feeding" else MixingSIR
    fitter, assessment = kind(sampler={"ess": int(ess)}), load_assessment(source)
    started = time.process_time()
    estimate = fitter.fit(assessment, np.random.default_rng(int(seed)))
    return 1e3 * (time.process_time() - started) * int(ess) / estimate.diagnostics["ess"]


def study(seed: str, estimator: str, replicates: str) -> float:
    """Milliseconds for a noisy study, from its file to its measures.

    It is one estimator on the base case or, if none is named, the whole of `robustness`.
    """
    changes: dict[str, object] = {"replicates": int(replicates), "seed": int(seed)}
    changes |= {"opmodel": "base", "estimator": estimator} if estimator else {}
    cluster = {"workers": 1, "processes": False}  # so that this process's clock sees all of it
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        results = run("robustness", changes=changes, output=folder, cluster=cluster)
        seconds = time.process_time() - started
    if (results["status"] == "ok").mean() < 0.8:
        raise SystemExit("The study's fits failed.")
    return 1e3 * seconds


if __name__ == "__main__":
    with threadpool_limits(1):
        for line in sys.stdin:
            name, *arguments = line.rstrip("\n").split("\t")
            print(globals()[name](*arguments), flush=True)
