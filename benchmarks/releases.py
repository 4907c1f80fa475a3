"""This release against another, turn and turn about, in CPU time. About four minutes.

Each is timed as it compiles for this processor and, on x86, for AVX2 alone.
"""

import argparse
import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

PROBES = Path(__file__).with_name("probes.py")
# As a study's workers have them: otherwise every large array is fetched from the system afresh.
WORKER = {"MALLOC_TRIM_THRESHOLD_": str(256 << 20), "MALLOC_MMAP_THRESHOLD_": str(32 << 20)}
TARGETS = {
    "native": {},
    "avx2": {
        "NUMBA_CPU_NAME": "znver3",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt",
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
        "OPENBLAS_CORETYPE": "Haswell",
    },
}
KF = "assessment=johnston2005/kf"

Probe = Callable[..., float]


@contextmanager
def probing(python: str, environment: dict[str, str]) -> Iterator[Probe]:
    with subprocess.Popen(
        [python, PROBES],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | WORKER | environment,
    ) as process:

        def ask(*words: object) -> float:
            assert process.stdin is not None
            assert process.stdout is not None
            print(*words, sep="\t", file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def show(label: str, unit: str, theirs: float, ours: float) -> None:
    print(f"  {label:<46}{theirs:9.2f}{ours:9.2f} {unit:<3}{theirs / ours:7.2f} times", flush=True)


def sampling(pythons: list[str], target: str, humpbacks: Path | None) -> None:
    with ExitStack() as stack:
        probes = [stack.enter_context(probing(python, TARGETS[target])) for python in pythons]

        def mean(turns: int, name: str, *arguments: object) -> list[float]:
            times = [[probe(name, 1 + i, *arguments) for probe in probes] for i in range(turns)]
            return [statistics.mean(column) for column in zip(*times, strict=True)]

        def compare(label: str, unit: str, turns: int, *probe: Any) -> list[float]:
            mean(1, *probe)  # compiles
            show(label, unit, *(means := mean(turns, *probe)))
            return means

        def each_fit(label: str, turns: int, estimator: str, fits: int) -> list[float]:
            """What a replicate adds to a study, which leaves out its start and end."""
            mean(1, "study", estimator, 2)
            few, many = mean(1, "study", estimator, 2), mean(turns, "study", estimator, 2 + fits)
            show(label, "ms", *(means := [(b - a) / fits for a, b in zip(few, many, strict=True)]))
            return means

        print(f"Compiled for: {target}")
        compare("A draw of johnston2005/kf", "us", 10, "draw")
        real = compare("ESS 1,000 on its real data", "ms", 20, "fit")
        slower = compare("The same with feeding_density_sir", "ms", 3, "fit", "feeding")
        noisy = each_fit("A study's noisy fit, end to end", 2, "mixing_sir", 80)
        feeding = each_fit("The same with feeding_density_sir", 1, "feeding_density_sir", 30)
        for data, a, b in (("real", slower, real), ("noisy", feeding, noisy)):
            print(
                f"  {f'feeding over mixing, {data} data':<46}{a[0] / b[0]:9.2f}{a[1] / b[1]:9.2f}"
            )
        if humpbacks:
            source = humpbacks.resolve()
            times = compare(f"ESS 2,000 on {source.name}", "ms", 20, "fit", "", 2_000, source)
            print(f"  {'samples a second':<46}{2e6 / times[0]:9.0f}{2e6 / times[1]:9.0f}")


def command(python: str, *words: str, cold: bool = False) -> list[float]:
    """Seconds of CPU, of wall time, and of wall time until estimates are on the screen."""
    with tempfile.TemporaryDirectory() as folder:
        empty = {"NUMBA_CACHE_DIR": folder, "NUMBA_CACHE_LOCATOR_CLASSES": ""} if cold else {}
        environment = os.environ | {"PYTHONUNBUFFERED": "1"} | empty
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        line = [python, "-m", "rorqual.cli", *words]
        with subprocess.Popen(line, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            answers = [time.perf_counter() - started for text in process.stdout if b"N_min" in text]
        wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.returncode:
        raise SystemExit(f"{' '.join(line)} failed.")
    return [sum(after[:2]) - sum(before[:2]), wall, min(answers, default=wall)]


def commands(pythons: list[str]) -> None:
    def compare(turns: int, *words: str, cold: bool = False) -> list[list[float]]:
        times = [[command(python, *words, cold=cold) for python in pythons] for _ in range(turns)]
        return [[statistics.median(t[p][i] for t in times) for p in (0, 1)] for i in range(3)]

    print("Commands")
    cpu, wall, answer = compare(3, "fit", KF)
    show("rorqual fit, CPU", "s", *cpu)
    show("rorqual fit, wall", "s", *wall)
    show("until its answer, wall", "s", *answer)
    bare = command(pythons[1], "fit", KF, "report=false")[1]
    print(f"  {'with report=false, wall':<55}{bare:9.2f} s")
    cpu, wall, _ = compare(3, "check", KF)
    show("rorqual check, CPU", "s", *cpu)
    show("rorqual check, wall", "s", *wall)
    cpu, wall, _ = compare(1, "run", cold=True)
    show("The first rorqual run, with compiling, wall", "s", *wall)


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python that the other release is installed for")
    parser.add_argument("--only", nargs="+", choices=[*TARGETS, "commands"])
    parser.add_argument("--humpbacks", type=Path, help="the assessment of Zerbini et al. (2019)")
    asked = parser.parse_args()
    both = [str(Path(asked.python).absolute()), sys.executable]
    x86 = platform.machine().lower() in ("x86_64", "amd64")
    print(f"{processor():<48}{'other':>9}{'this':>9}")
    for part in asked.only or ["native", *["avx2"] * x86, "commands"]:
        if part == "commands":
            commands(both)
        else:
            sampling(both, part, asked.humpbacks)
