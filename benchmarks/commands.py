"""What a user waits for: whole commands, beside another installation in the same run.

python benchmarks/commands.py [OTHER/bin/rorqual]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

CASE, ROUNDS = "assessment=johnston2005/kf", 3


def timed(program: str, verb: str) -> tuple[float, float, float, float]:
    """Wall and CPU seconds until the first line is shown, and until the command ends."""
    with tempfile.TemporaryDirectory() as folder:
        before, started = os.times(), time.perf_counter()
        command = [program, verb, CASE]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            process.stdout.readline()
            shown = time.perf_counter() - started, sum(psutil.Process(process.pid).cpu_times()[:2])
            process.stdout.read()
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed.")
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        return *shown, time.perf_counter() - started, cpu


def main() -> None:
    programs = [str(Path(sys.executable).with_name("rorqual")), *sys.argv[1:]]
    print("Median seconds: first line (wall, CPU), whole command (wall, CPU)")
    for verb in ("check", "fit"):
        # In turn, so that a change in the machine's load falls on both.
        rounds = [[timed(program, verb) for program in programs] for _ in range(ROUNDS)]
        for program, times in zip(programs, zip(*rounds, strict=True), strict=True):
            medians = (f"{statistics.median(column):6.2f}" for column in zip(*times, strict=True))
            print(f"{verb:6}", *medians, program, flush=True)


if __name__ == "__main__":
    main()
