"""This release against another, in CPU time. About twenty minutes.

Each is timed as it compiles for this processor and, on x86, for AVX2 alone. A shared machine's
speed can change by half within seconds, so the two take turns of less than a second.
"""

import argparse
import os
import platform
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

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
TURN = 0.8  # seconds


class Probe:
    """A process that answers each line with a number."""

    def __init__(self, process: subprocess.Popen[str], reader: ThreadPoolExecutor) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self.stdin, self.stdout, self.reader = process.stdin, process.stdout, reader
        self.process = psutil.Process(process.pid)

    def begin(self, *words: object) -> Future[float]:
        print(*words, sep="\t", file=self.stdin, flush=True)
        return self.reader.submit(lambda: float(self.stdout.readline()))

    def __call__(self, *words: object) -> float:
        return self.begin(*words).result()


@contextmanager
def probing(python: str, environment: dict[str, str]) -> Iterator[Probe]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        ThreadPoolExecutor(1) as reader,
        subprocess.Popen([python, PROBES], env=os.environ | WORKER | environment, **pipes) as it,
    ):
        yield Probe(it, reader)


@contextmanager
def on_one_core() -> Iterator[None]:
    """For this process and those that it starts, if the system allows. Cores differ in speed."""
    affinity = getattr(psutil.Process(), "cpu_affinity", lambda *_: [])
    affinity((cores := affinity())[:1])
    try:
        yield
    finally:
        affinity(cores)


@contextmanager
def paused(process: psutil.Process) -> Iterator[None]:
    with suppress(psutil.NoSuchProcess):
        process.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


def in_turns(probes: Sequence[Probe], estimator: str, replicates: Sequence[int]) -> list[float]:
    """The time of each one's study. Turns are equal, since Dask's chores go by the wall clock."""
    asked = zip(probes, replicates, strict=True)
    answers = [probe.begin("study", 1, estimator, count) for probe, count in asked]
    while not all(answer.done() for answer in answers):
        for answer, other in zip(answers, probes[::-1], strict=True):
            with paused(other.process):
                wait([answer], TURN)
    return [answer.result() for answer in answers]


def against_peer(probe: Probe, command: str, source: Path) -> tuple[float, float]:
    """Samples a CPU second: those that `command` prints last, and ours at an ESS of 2,000."""
    times: list[float] = []
    with subprocess.Popen(shlex.split(command), stdout=subprocess.PIPE, text=True) as peer:
        process = psutil.Process(peer.pid)
        with ThreadPoolExecutor(1) as reader:
            said = reader.submit(peer.communicate)
            while not wait([said], TURN).done:
                with paused(process):
                    times += [probe("fit", len(times) + i, "", 2_000, source) for i in range(10)]
    if peer.returncode or not times:
        raise SystemExit(f"{command} failed, or ended too soon to be compared.")
    return float(said.result()[0].split()[-1]), 2e6 / statistics.mean(times)


def show(label: str, unit: str, theirs: float, ours: float) -> None:
    print(f"  {label:<46}{theirs:9.2f}{ours:9.2f} {unit:<3}{theirs / ours:7.2f} times", flush=True)


def sampling(pythons: list[str], target: str, humpbacks: Path | None, peer: str | None) -> None:
    with ExitStack() as stack:
        stack.enter_context(on_one_core())
        probes = [stack.enter_context(probing(python, TARGETS[target])) for python in pythons]

        def mean(turns: int, name: str, *arguments: object) -> list[float]:
            times = [[probe(name, 1 + i, *arguments) for probe in probes] for i in range(turns)]
            return [statistics.mean(column) for column in zip(*times, strict=True)]

        def compare(label: str, unit: str, turns: int, *probe: Any) -> None:
            mean(1, *probe)  # compiles
            show(label, unit, *mean(turns, *probe))

        def each_fit(label: str, estimator: str, replicates: int, fits: int = 1) -> None:
            """What a replicate of so many fits adds to a study, without its start and end."""
            mean(1, "study", estimator, 1)  # compiles
            few = in_turns(probes, estimator, [1, 1])

            def added(*counts: int) -> list[float]:
                many = in_turns(probes, estimator, [1 + count for count in counts])
                return [(b - a) / fits / n for a, b, n in zip(few, many, counts, strict=True)]

            # The quicker is given more replicates, so that both run for about as long.
            theirs, ours = added(*[1 + replicates // 10] * 2)
            show(label, "ms", *added(replicates, round(replicates * theirs / ours)))

        print(f"Compiled for: {target}")
        compare("A draw of johnston2005/kf", "us", 10, "draw")
        compare("ESS 1,000 on its real data", "ms", 20, "fit")
        compare("The same with feeding_density_sir", "ms", 10, "fit", "feeding")
        each_fit("A noisy fit of mixing_sir, end to end", "mixing_sir", 300)
        each_fit("A fit of the whole of robustness, likewise", "", 6, 40)
        ratios = []
        for probe, seeds in zip(probes, (10, 100), strict=True):
            times = [[probe("fit", i, e) for e in ("feeding", "mixing")] for i in range(seeds)]
            feeding, mixing = map(sum, zip(*times, strict=True))
            ratios.append(feeding / mixing)
        print(f"  {'feeding over mixing, on the real data':<46}{ratios[0]:9.2f}{ratios[1]:9.2f}")
        if humpbacks:
            source = humpbacks.resolve()
            compare(f"ESS 2,000 on {source.name}", "ms", 20, "fit", "", 2_000, source)
            if peer:
                theirs, ours = against_peer(probes[1], peer, source)
                label = "Samples a second: the peer's, and ours"
                print(f"  {label:<46}{theirs:9.1f}{ours:9.0f}{ours / theirs:11.0f} times")


def command(python: str, *words: str, cold: bool = False) -> list[float]:
    """Seconds of CPU, of wall time, and of wall time until estimates are on the screen."""
    with tempfile.TemporaryDirectory() as folder:
        empty = {"NUMBA_CACHE_DIR": folder, "NUMBA_CACHE_LOCATOR_CLASSES": ""} if cold else {}
        environment = os.environ | {"PYTHONUNBUFFERED": "1"} | empty
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        line = [python, "-m", "rorqual.cli", *words]
        with subprocess.Popen(line, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            lines = (text for text in process.stdout if b"N_min" in text or b"Robust" in text)
            answers = [time.perf_counter() - started for _ in lines]
        wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.returncode:
        raise SystemExit(f"{' '.join(line)} failed.")
    return [sum(after[:2]) - sum(before[:2]), wall, min(answers, default=wall)]


def commands(pythons: list[str]) -> None:
    def compare(turns: int, *words: str, cold: bool = False) -> list[list[float]]:
        times = [[command(python, *words, cold=cold) for python in pythons] for _ in range(turns)]
        return [[statistics.median(t[p][i] for t in times) for p in (0, 1)] for i in range(3)]

    print("Commands")
    cpu, wall, answer = compare(11, "fit", KF)
    show("rorqual fit, CPU", "s", *cpu)
    show("rorqual fit, wall", "s", *wall)
    show("until its answer, wall", "s", *answer)
    bare = command(pythons[1], "fit", KF, "report=false")[1]
    print(f"  {'with report=false, wall':<55}{bare:9.2f} s")
    cpu, wall, _ = compare(5, "check", KF)
    show("rorqual check, CPU", "s", *cpu)
    show("rorqual check, wall", "s", *wall)
    cpu, wall, _ = compare(1, "run", cold=True)
    show("The first rorqual run, with compiling, wall", "s", *wall)


def audits(pythons: list[str]) -> None:
    """Both at once on a core each, so that they meet the machine at the same speed."""
    for python in pythons:
        command(python, "fit", KF, "estimator=feeding_density_sir")  # compiles
    words = "audit", KF, "cluster.workers=1", "cluster.processes=false"
    with ProcessPoolExecutor(2) as pool:  # each counts the time of its own children
        runs = [pool.submit(command, python, *words) for python in pythons]
    (theirs, _, _), (ours, wall, answer) = (run.result() for run in runs)
    show("rorqual audit, CPU", "s", theirs, ours)
    print(f"  Its robust answer is on the screen after {answer:.0f} of {wall:.0f} s.")


def processor() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python that the other release is installed for")
    parser.add_argument("--only", nargs="+", choices=[*TARGETS, "commands", "audits"])
    parser.add_argument("--humpbacks", type=Path, help="the assessment of Zerbini et al. (2019)")
    parser.add_argument("--peer", help="a command that fits it, and prints its samples a second")
    asked = parser.parse_args()
    both = [str(Path(asked.python).absolute()), sys.executable]
    x86 = platform.machine().lower() in ("x86_64", "amd64")
    print(f"{processor():<48}{'other':>9}{'this':>9}")
    for part in asked.only or ["native", *["avx2"] * x86, "commands", "audits"]:
        if part == "commands":
            commands(both)
        elif part == "audits":
            audits(both)
        else:
            sampling(both, part, asked.humpbacks, asked.peer)
