"""Fits that are slow by nature, in CPU time.

    python benchmarks/fits.py                    how process error's cost grows with the stocks
    python benchmarks/fits.py FILE COMMAND ...   an assessment, in turns with another program

The command must end by printing its own effective samples a second.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from rorqual.assessments import Assessment, load_assessment
from rorqual.estimators import MixingSIR

YEARS = range(1990, 2020, 2)


def timed(assessment: Assessment, ess: int, seed: int):
    started = time.process_time()
    fit = MixingSIR(sampler={"ess": ess}).fit(assessment, np.random.default_rng(seed))
    return time.process_time() - started, fit


def ring(stocks: int, folder: Path) -> Assessment:
    """Each stock has 15 estimates with a CV of 0.1, and shares its hunt with its neighbour."""
    rng, names = np.random.default_rng(1), [f"s{s}" for s in range(stocks)]
    document = {"years": [1950, 2020], "process_error": {"sd": {"uniform": [0, 0.1]}}}
    document |= {"stocks": {}, "grounds": {}, "observations": {}}
    for name, neighbour in zip(names, np.roll(names, 1).tolist(), strict=True):
        logs = np.cumsum(rng.normal(0.06, 0.07, len(YEARS))) + rng.normal(0, 0.1, len(YEARS))
        rows = "".join(
            f"{y},{2_000 * np.exp(x):.0f},0.1\n" for y, x in zip(YEARS, logs, strict=True)
        )
        (folder / f"{name}.csv").write_text(f"year,estimate,cv\n{rows}")
        target = {"year": 2010, "prior": {"around": name}}
        document["stocks"][name] = {"r": {"uniform": [0, 0.1]}, "target": target}
        hunt = [{"each_year": 400, "years": [1950, 1969]}]
        shares = {neighbour: 0.2, name: 0.8} if stocks > 1 else {name: 1}
        document["grounds"][f"sea_{name}"] = {"kind": "feeding", "stocks": shares, "catches": hunt}
        document["grounds"][name] = {"stocks": {name: 1}}
        document["observations"][name] = {
            "kind": "abundance",
            "ground": name,
            "file": f"{name}.csv",
        }
    (folder / "ring.yaml").write_text(yaml.safe_dump(document))
    return load_assessment(folder / "ring.yaml")


def growth() -> None:
    print(f"{'Stocks':>6}{'seconds':>9}  shocks from")
    for stocks in (1, 2, 3, 5, 7, 10):
        with tempfile.TemporaryDirectory() as folder:
            assessment = ring(stocks, Path(folder))
        # This writes the machine code for its shape.
        MixingSIR(sampler={"name": "classic", "draws": 100}).fit(
            assessment, np.random.default_rng(0)
        )
        seconds, fit = timed(assessment, 1_000, 1)
        way = "chains" if fit.diagnostics["chains"] else "a guide"
        way = way if fit.diagnostics["guided"] else "the prior"
        print(f"{stocks:>6}{seconds:>9.1f}  {way}, {fit.status}", flush=True)


def beside(file: str, command: list[str]) -> None:
    assessment, ratios = load_assessment(file), []
    timed(assessment, 100, 0)
    for seed in range(1, 4):
        said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        seconds, fit = timed(assessment, 20_000, seed)
        ours, theirs = fit.diagnostics["ess"] / seconds, float(said.split()[-1])
        ratios.append(ours / theirs)
        print(f"effective samples a second: ours {ours:,.0f}, its {theirs:,.1f}", flush=True)
    print(f"{statistics.median(ratios):,.0f} times as many")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        beside(sys.argv[1], sys.argv[2:])
    else:
        growth()
