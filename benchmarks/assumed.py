"""What it costs to assume each shipped departure on johnston2005/kf, in CPU time. Five minutes."""

import statistics
import time

import numpy as np

from rorqual import conf
from rorqual.assessments import Assessment, InputError, load_assessment
from rorqual.estimators import MixingSIR
from rorqual.estimators.assumed.engine import is_slow

ESS, SLOW_ESS = 1_000, 500


def seconds(estimator: MixingSIR, assessment: Assessment, seed: int) -> float:
    started = time.process_time()
    fit = estimator.fit(assessment, np.random.default_rng(seed))
    return time.process_time() - started if fit.status == "ok" else np.inf


if __name__ == "__main__":
    kf, plain = load_assessment("johnston2005/kf"), MixingSIR(sampler={"ess": ESS})
    print(f"{'Median over seeds':<24}{'ESS':>6}{'seconds':>9}{'times a plain fit':>19}")
    for name in (name.replace("_N", "_12") for name in conf.options("opmodel")):
        try:
            slow = is_slow(MixingSIR(assumes=name).believed(kf))
        except InputError:
            continue
        estimator = MixingSIR(assumes=name, sampler={"ess": SLOW_ESS if slow else ESS})
        estimator.believed(kf)  # reads the model, as a study does once
        # In turns, since a machine's speed wanders.
        pairs = [
            [seconds(e, kf, seed) for e in (estimator, plain)] for seed in range(3 if slow else 9)
        ]
        own, usual = map(statistics.median, zip(*pairs, strict=True))
        ratio = "" if slow else f"{own / usual:.1f}"
        print(f"{name:<24}{estimator.sampler.ess:>6}{own:>9.2f}{ratio:>19}", flush=True)
