import json
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from rorqual.cli.main import main
from rorqual.experiments import open_results

from ..helpers import write_assessment, write_study

THREADS = ["cluster.workers=1", "cluster.processes=false"]


def test_list_names_everything_and_imports_nothing_slow():
    script = (
        "import sys; from rorqual.cli.main import main; main(['list']); print('numpy' in "
        "sys.modules)"
    )
    listed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert {"leaper2011", "gamma_N", "feeding_density_sir", "johnston2005/kf"} < set(listed.split())
    assert listed.split()[-1] == "False"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run experiment=leaper", "Did you mean 'leaper2011'"),
        ("run missing.yaml", "missing.yaml: cannot be read"),
        ("run study.yaml experiment=robustness", "give one file or one experiment"),
        ("run outptu=here", "Did you mean 'output'"),
        ("run experiment=robustness opmodel=kf_base truth.draws=200", "has its own truth"),
        ("run seed=1,2", "add -m to sweep"),
        ("run seed=1 seed=2", "given twice"),
        ("run seed=-1", "seed: should be greater than or equal to 0"),
        ("run --seed 2", "settings are written key=value"),
        ("run sampler=clasic", "Did you mean 'classic'"),
        ("run cluster=remote", "cluster: address: this is required"),
        ("run cluster.worker=2", "Did you mean 'workers'"),
        ("run opmodels=[base", "cannot read the override"),
        ("run hydra/launcher=joblib", "cluster.workers=N"),
        ("run -m seed=range(1,4,0)", "step cannot be 0"),
        ("run -m seed=range(4,1)", "leaves out its stop"),
        ("run -m seed=range(1,x)", "cannot read the override"),
        ("run -m seed=interval(1,4)", "needs an optimising sweeper"),
        ("run -m opmodel=glob(z*)", "matches none"),
        ("run -m seed=glob(*)", "List the values"),
        ("run -m seed=1,2 --cfg job", "shows one job"),
        ("run -m seed=1,2 hydra.run.dir=x", "use hydra.sweep.dir"),
        ("run --info", "--cfg job shows"),
        ("run --config-dir nowhere", "is no folder"),
        ("run report=maybe", "true or false"),
        ("run -m cluster.workers=1,2", "cannot be swept"),
        ("run experiment=calibration opmodels=[base,unreported] replicate=3", "name one opmodel"),
        ("run overwrite=maybe", "true or false"),
        ("fit", "give a YAML file or assessment=NAME"),
        ("fit assessment=johnston2005/kg", "Did you mean 'johnston2005/kf'"),
        ("fit assessment=johnston2005/kf sead=1", "Did you mean 'seed'"),
        ("fit assessment=johnston2005/kf stocks.D.flor=1", "Did you mean 'floor'"),
        ("fit assessment=johnston2005/kf observations.cpue_d=null", "no such key to remove"),
        ("reproduce jonston2005", "Did you mean 'johnston2005'"),
        ("report .", "holds no results"),
        ("compare a b", "missing or damaged"),
        ("read nowhere.csv", "nowhere.csv"),
        ("check nowhere.yaml", "cannot be read"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message(line, message, capsys):
    assert main(line.split()) == 2
    said = capsys.readouterr().err
    assert message in said
    assert (said[:9], said.count("\n")) == ("rorqual: ", 1)
    assert not Path("results").exists()


def test_a_truth_that_is_wiped_out_is_an_error_that_names_stock_and_year(capsys):
    assert (
        main(["run", "opmodel=base", "truth.K.E=20000", "output=out", "report=false", *THREADS])
        == 2
    )
    assert "stock E is wiped out in 1960" in capsys.readouterr().err


def test_overrides_reach_the_fit_and_its_command_repeats_it():
    folder = "résultats 2026, a=b"
    words = [
        "sampler=classic",
        "sampler.draws=20000",
        "stocks.A.r={normal:[0.06,0.02],bounds:[0,0.1]}",
        "grounds.coast.catches.0.times=1 + 0.1",
        "title=Baleines à bosse (essai)",
        "report=false",
    ]
    assert main(["fit", write_assessment(), *words, f"output={folder}"]) == 0
    first = open_results(folder)
    config = json.loads(first.attrs["config"])["assessment"]
    assert (first.attrs["draws"], first.attrs["title"]) == (20_000, "Baleines à bosse (essai)")
    assert config["stocks"]["A"]["r"] == {"normal": [0.06, 0.02], "bounds": [0, 0.1]}
    assert (
        pd.read_csv(Path(folder, "summary.csv")).set_index("quantity").at["total_catch", "median"]
        == 6_600
    )
    assert main([*shlex.split(first.attrs["command"])[1:], "output=again", "report=false"]) == 0
    assert open_results("again").identical(first)


@pytest.mark.slow
def test_a_multirun_keeps_its_good_jobs_and_exits_non_zero(capsys):
    words = [
        "-m",
        write_study(),
        "opmodel=sabbatical",
        "opmodel.interchange.rate=0,0.1,3",
        "output=out",
    ]
    assert main(["run", *words, *THREADS]) == 2
    assert "rate=3" in capsys.readouterr().err
    merged = xr.load_dataset("out/results.nc")
    assert merged["n_ok"].squeeze().to_series().to_dict() == {0: 8, 0.1: 8, 3: 0}
    assert Path("out/figures/sweep_1.pdf").exists()
    assert "opmodel.interchange.rate=0,0.1,3" in merged.attrs["command"]


def test_a_multirun_of_fits_compares_them():
    words = ["mu=1,2.39", "sampler.ess=500", "output=out", "report=false"]
    assert main(["fit", "-m", write_assessment(), *words]) == 0
    comparison = open_results("out")
    assert comparison["fit"].values.tolist() == ["mu=1", "mu=2.39"]
    assert float(comparison["weight"].sum()) == pytest.approx(1)


def test_check_shows_what_was_understood(capsys):
    assert main(["check", write_assessment()]) == 0
    shown = capsys.readouterr().out
    assert all(
        fact in shown
        for fact in ("1945 to 2020", "1950-1964", "6,000", "uniform(0, 0.12)", "1985-2000")
    )
    assert not Path("results").exists()


def test_check_shows_process_error_starts_and_planned_surveys(capsys):
    planned = {"kind": "abundance", "ground": "coast", "planned": {"years": [2015], "cv": 0.2}}
    changes = {"process_error.sd": 0.03, "stocks.A.start": 0.7, "observations.next": planned}
    assert main(["check", write_assessment(changes)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "N/K of A in 1945 0.7 Process error sd (mean 1) 0.03" in shown
    assert "next abundance coast 2015" in shown.partition("Planned surveys")[2]


def test_check_tries_out_a_study(capsys):
    assert main(["check", write_study()]) == 0
    assert "8 replicates with noise: 16 fits." in capsys.readouterr().out
    assert (
        main(["check", "study.yaml", "opmodel.misallocated={share:0.1,grounds:[IV],to:[IV]}"]) == 2
    )
    assert "no other ground for the catch to go to" in capsys.readouterr().err


def test_read_prints_plain_csv(capsys):
    Path("t.csv").write_bytes(
        "Captures\r\nSeason;Prises é\r\n1959/60;1.234,5\r\n1960/61;NA\r\n".encode("utf-16")
    )
    assert main(["read", "t.csv", "decimal=,", "header=2"]) == 0
    assert capsys.readouterr().out.splitlines() == ["Season,Prises é", "1959,1234.5", "1960,"]


def test_init_overwrites_nothing(capsys):
    assert main(["init", "new"]) == 0
    Path("new/catches.csv").write_text("mine")
    assert main(["init", "new"]) == 2
    assert Path("new/catches.csv").read_text() == "mine"
