"""The kernel against scalar code, and how its time and memory grow. About a minute."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scalar
from scipy import special

from rorqual.assessments import Assessment, load_assessment
from rorqual.assessments.distributions import Uniform
from rorqual.core.expressions import Expression
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.samplers.evaluator import Evaluator
from rorqual.estimators.sir import single_threaded_blas

KF = load_assessment("johnston2005/kf")
BATCH = 20_000


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return float(np.median(times))


def per_draw(assessment: Assessment, draws: int = 100_000, repeats: int = 5) -> float:
    """Microseconds for prior, K and likelihood, on draws that meet the constraints."""
    model, rng = Backwards(assessment), np.random.default_rng(1)
    model.learn(Evaluator(model).realised_prior(512, rng)[0])

    def work() -> None:
        for _ in range(draws // BATCH):
            Evaluator(model).evaluate(assessment.prior.draw_scores(BATCH, rng))

    return 1e6 * cpu_seconds(work, repeats) / draws


def against_scalar() -> None:
    scores = KF.prior.draw_scores(5_000, np.random.default_rng(1))
    indices = [s for s in KF.observations if s.kind == "index" and s.weight > 0]
    points = [
        (year - 1904, KF.ground_names.index(ground), np.log(value))
        for s in indices
        for year, ground, value in zip(s.years, s.grounds, s.observed, strict=True)
    ]
    arguments = (
        np.ascontiguousarray(special.ndtr(scores).T),
        KF.catches_at({}),
        np.cumsum([0, *(len(s.years) for s in indices)]),
        np.array(points),
        np.array([s.weight for s in indices]),
    )
    theirs, ours = scalar.johnston2005(*arguments), Backwards(KF).evaluate(scores).log_likelihood
    slow = 1e6 * cpu_seconds(lambda: scalar.johnston2005(*arguments), 3) / len(theirs)
    fast = per_draw(KF)
    print(f"Per draw: kernel {fast:.2f} us, scalar {slow:.0f} us, ratio {slow / fast:.1f}")
    print(f"  log-likelihoods differ by at most {np.nanmax(abs(theirs - ours)):.1e}")
    print(
        f"  unsolved of {len(ours)}: kernel {np.isinf(ours).sum()}, scalar {np.isnan(theirs).sum()}"
    )


def stretched(assessment: Assessment, times: int) -> Assessment:
    """The same history in steps a `times`-th as long."""
    slower = {f"r[{name}]": Uniform(0, 0.126 / times) for name in assessment.stock_names}
    return replace(
        assessment,
        last_year=1904 + len(assessment.years) * times - 1,
        prior=replace(assessment.prior, distributions={**assessment.prior.distributions, **slower}),
        stocks=tuple(
            replace(s, target=replace(s.target, year=1904 + 95 * times)) for s in assessment.stocks
        ),
        grounds=tuple(
            replace(
                g,
                catches=tuple(
                    replace(t, catches=np.repeat(t.catches, times) / times) for t in g.catches
                ),
            )
            for g in assessment.grounds
        ),
    )


def divided(assessment: Assessment, times: int) -> Assessment:
    """Each ground as `times` equal parts."""
    grounds = [
        replace(
            g,
            name=f"{g.name} {part}",
            shares={s: Expression.parse(f"({e.text}) / {times}") for s, e in g.shares.items()},
            catches=tuple(replace(t, catches=t.catches / times) for t in g.catches),
        )
        for g in assessment.grounds
        for part in range(times)
    ]
    return replace(assessment, grounds=tuple(grounds))


def growth() -> None:
    bare = replace(KF, observations=())
    usual = per_draw(bare)
    print(f"Ten times the draws: {10 * per_draw(bare, 1_000_000, 1) / usual:.1f} times the time")
    for name, larger in (("years", stretched), ("grounds", divided)):
        print(
            f"Ten times the {name}: {per_draw(larger(bare, 10), BATCH, 3) / usual:.1f} "
            "times the time"
        )


def wall_seconds(*words: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def commands() -> None:
    for words in ("--help", "list"):
        print(
            f"rorqual {words}: "
            f"{np.median([wall_seconds('-m', 'rorqual.cli', words) for _ in range(5)]):.2f} s"
        )
    changes = {"sampler": "classic", "sampler.draws": 10_000_000}
    seconds = wall_seconds(
        "-c", f"from rorqual.experiments import fit; fit('johnston2005/kf', changes={changes})"
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    print(f"Ten million classic draws on all cores: {seconds:.0f} s, peak memory {peak:.0f} MB")


if __name__ == "__main__":
    with single_threaded_blas():
        commands()  # first, while this process is small: a child starts with its parent's memory
        against_scalar()
        growth()
