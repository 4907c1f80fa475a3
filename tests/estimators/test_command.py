"""Programs as estimators: what they are given, and what is made of all that they can do."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.estimators.command import Command, ProgramError
from rorqual.estimators.programs import processes
from rorqual.estimators.programs import processes as finding
from rorqual.estimators.programs.inputs import write_inputs
from rorqual.experiments import run
from rorqual.experiments.studies.data_sets import simulate

from ..helpers import THREADS, one_stock, quickly, wait_for, write_study

PYTHON = [sys.executable, "-S"]
WINDOWS = sys.platform == "win32"
HEADER = "stock,quantity,median,lower,upper\n"
# Gives its seed as K, and the first observation as N_min.
ECHO = """import csv, os
first = next(csv.DictReader(open("observations.csv")))["value"]
seed = os.environ["RORQUAL_SEED"]
open("estimates.csv", "w").write(f"stock,quantity,median\\nD,K,{seed}\\nD,N_min,{first}\\n")
"""
# Starts a child in its own group and another outside it, notes all three, and sleeps.
FAMILY = """import os, subprocess, sys, time
nap = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
pids = [subprocess.Popen(nap, start_new_session=apart).pid for apart in (False, True)]
open(sys.argv[1], "w").write(" ".join(map(str, [os.getpid(), *pids])))
time.sleep(60)
"""


def fitted(script, *words, **settings):
    Path("fit.py").write_text(script, "utf-8")
    command = Command(command=[*PYTHON, "fit.py", *words], **settings)
    return command.fit(one_stock(), np.random.default_rng(0))


def writing(estimates, trajectory=None):
    files = {"estimates.csv": estimates, "trajectory.csv": trajectory}
    return "".join(f"open({n!r}, 'wb').write({t.encode()!r})\n" for n, t in files.items() if t)


def program_study(script=ECHO, **changes):
    Path("fit.py").write_text(script)
    theirs = {"estimators.quick": None, "estimators.theirs.command": [*PYTHON, "fit.py"]}
    study = write_study({"replicates": 2} | theirs | changes)
    Path(study).write_text(Path(study).read_text().replace("  quick: null\n", ""))
    return study


def test_some_quantities_with_and_without_intervals_as_r_writes_them():
    estimates = '\ufeff"","stock","quantity","median","lower","upper"\r\n'
    estimates += '"1","A","K",1e+04,9000,12000\r\n"2","A","r",-0.01,NA,NA\r\n'
    found = fitted(writing(estimates, "stock,year,N\nA,1946,7\n"))
    assert found.quantities["K"].ravel().tolist() == [10_000, 9_000, 12_000]
    np.testing.assert_array_equal(found.quantities["r"].ravel(), [-0.01, np.nan, np.nan])
    assert np.isnan(found.quantities["N_min"]).all()
    assert found.trajectory[1, 0] == np.nansum(found.trajectory) == 7


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("print('all done')", "wrote no estimates.csv.* It said: all done"),
        ("import sys; sys.exit('x' * 9999 + ' no Hessian')", r"exit code 1\..*x no Hessian$"),
        ("import os; os.kill(os.getpid(), 9)", "exit code 9" if WINDOWS else "signal 9"),
        (writing(HEADER), "has no rows"),
        (writing("stock;quantity;median\nA;K;1,5\n"), "needs the columns stock,quantity,median"),
        (writing(HEADER + "A,K,9,000,8000,9500\n"), "row 2: 6 cells under 5"),
        (writing(HEADER + "B,K,1,,\n"), "unknown stock 'B'"),
        (writing(HEADER + "A,Nmin,1,,\n"), "Did you mean 'N_min'"),
        (writing(HEADER + "A,K,NA,,\n"), "median is 'NA'"),
        (writing(HEADER + "A,K,Inf,,\n"), "not a finite number"),
        (writing(HEADER + "A,K,-999,,\n"), "negative"),
        (writing(HEADER + "A,K,5,4,\n"), "upper is ''"),
        (writing(HEADER + "A,K,5,6,4\n"), "not between"),
        (writing(HEADER + "A,K,5,,\nA,K,6,,\n"), "row 3: K of A is given twice"),
        (writing(HEADER + "A,K,5,,\n", "stock,year,N\nA,1,5\n"), "years 1945 to 2020"),
    ],
)
def test_a_failure_says_why(script, message):
    with pytest.raises(ProgramError, match=message):
        fitted(script)


@pytest.mark.parametrize(
    "said",
    [
        "población".encode(),
        "población".encode(processes.CODE_PAGE),
        "año\n".encode("cp1252") + "población".encode(),
        ("é" * 4_000 + " población").encode(),  # cut within a letter
    ],
    ids=["utf-8", "code page", "both", "long"],
)
def test_accents_in_an_error_are_kept(said):
    with pytest.raises(ProgramError, match="población"):
        fitted(f"import sys; sys.stderr.buffer.write({said!r}); sys.exit(1)")


def test_a_crash_on_windows_is_named():
    message = "crashed with Windows status 0xC0000005 (access violation)"
    assert processes._problem(3221225477) == message
    if WINDOWS:
        with pytest.raises(ProgramError, match="access violation"):
            fitted("import os; os._exit(0xC0000005 - 2**32)")


def gone(pids):
    def runs(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert len(pids) == 3
    wait_for(lambda: not any(map(runs, pids)), seconds=20)


def test_the_time_limit_ends_the_children_too(monkeypatch):
    pids, real = Path("pids").resolve(), subprocess.Popen.wait

    def once_started(process, timeout=None):  # however slow the machine
        wait_for(lambda: pids.exists() and pids.read_text())
        return real(process, timeout)

    monkeypatch.setattr(subprocess.Popen, "wait", once_started)
    with pytest.raises(ProgramError, match=r"time limit of 0\.1 s"):
        fitted(FAMILY, str(pids), timeout=0.1)
    gone(pids.read_text().split())


@pytest.mark.parametrize("then", ["pass", "time.sleep(60)"], ids=["ends", "runs out of time"])
def test_orphans_end_with_the_program(then, monkeypatch):
    pids, real = Path("pids").resolve(), subprocess.Popen.wait
    parent = """import subprocess, sys
nap = [sys.executable, "-S", "-c", "import time; time.sleep(60)"]
print(*(subprocess.Popen(nap, stdout=subprocess.DEVNULL).pid for _ in range(3)))
"""
    script = f"""import subprocess, sys, time
pids = subprocess.check_output([sys.executable, "-S", "-c", {parent!r}])
open(sys.argv[1], "wb").write(pids)
{then}
"""

    def once_started(process, timeout=None):
        wait_for(lambda: pids.exists() and pids.read_text())
        return real(process, timeout)

    monkeypatch.setattr(subprocess.Popen, "wait", once_started)
    with pytest.raises(ProgramError):
        fitted(script, str(pids), timeout=30 if then == "pass" else 0.1)
    gone(pids.read_text().split())


def test_a_worker_that_dies_takes_its_program_with_it():
    Path("temporary/fit").mkdir(parents=True)
    words = [*PYTHON, "-c", FAMILY, str(pids := Path("pids").resolve())]
    script = f"from {processes.__name__} import *\n"
    script += f"run_program({words}, Path('temporary/fit').resolve(), 60, {{}})"
    with subprocess.Popen([sys.executable, "-c", script]) as worker:
        wait_for(lambda: pids.exists() and len(psutil.Process(worker.pid).children()) == 2)
        time.sleep(0.2)
        worker.kill()
    gone(pids.read_text().split())
    wait_for(lambda: not Path("temporary").exists())


def test_files_travel_and_never_take_the_place_of_the_simulated_data():
    Path("lib").mkdir()
    Path("lib/a.txt").write_text("1")
    Path("settings.csv").write_text("20")
    script = (
        "import sys\nsimulated, real, own = (open(w.split('=')[-1]).read() for w in sys.argv[1:])\n"
        "assert simulated.startswith('year,ground,catch') and real.startswith('year,catch')\n"
        "K = int(own) + int(open('lib/a.txt').read())\n"
        "open('estimates.csv', 'w').write(f'stock,quantity,median\\nA,K,{K}')"
    )
    assessment, words = one_stock(), ["catches.csv", "./catches.csv", "--own=settings.csv"]
    Path("fit.py").write_text(script)
    program = Command(command=[*PYTHON, "fit.py", *words], files="lib").located(Path.cwd(), 0.9)
    shutil.rmtree("lib")
    Path("fit.py").unlink()
    assert program.fit(assessment, np.random.default_rng(0)).quantities["K"][0] == 21


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"command": ["Rscript", "Fit2.R"]}, "no file Fit2.R .* Did you mean 'fit.R'"),
        ({"command": "Rscript fit.R > estimates.csv"}, "no shell"),
        ({"command": "Rscript fit.R", "files": ["lib"]}, "there is no lib"),
        ({"command": "Rscript fit.R", "files": ["catches.csv"]}, "rename yours"),
    ],
)
def test_mistakes_show_at_the_start(settings, message):
    Path("fit.R").touch()
    Path("catches.csv").touch()
    with pytest.raises(InputError, match=message):
        Command.parse(settings).located(Path.cwd(), 0.9)


def write_model(path, capacity):
    """A batch file, which a shell can run too."""
    lines = ["echo stock,quantity,median>estimates.csv", f"echo>>estimates.csv A,K,{capacity}"]
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text("\n".join(["@echo off" if WINDOWS else "#!/bin/sh", *lines, ""]))
    Path(path).chmod(0o700)


@pytest.mark.parametrize("name", ["model", "./model", "bin/model"])
def test_a_program_without_its_ending_travels_and_is_watched(name, monkeypatch):
    monkeypatch.setattr(finding, "ENDINGS", (".exe", ".bat"))
    write_model(f"{name}.bat", 123)
    program = Command(command=[name]).located(Path.cwd(), 0.9)
    write_model(f"{name}.bat", 456)
    assert program.fit(one_stock(), np.random.default_rng(0)).quantities["K"][0] == 123
    assert Command(command=[name]).located(Path.cwd(), 0.9).files != program.files


@pytest.mark.parametrize("name", ["model", "./model", "bin/model"])
def test_a_program_is_never_taken_from_the_working_folder(name, monkeypatch):
    monkeypatch.setenv("PATH", os.pathsep.join([".", os.environ["PATH"]]))
    write_model(name + ".bat" * WINDOWS, 123)
    (folder := Path("study").resolve()).mkdir()
    with pytest.raises(InputError, match="put it beside the study file"):
        Command(command=[name]).located(folder, 0.9).check_installed()


def test_an_installed_program_is_found_without_its_ending(monkeypatch):
    monkeypatch.setattr(finding, "ENDINGS", (".exe", ".bat"))
    write_model(path := Path("bin/model.bat").resolve(), 123)
    monkeypatch.setenv("PATH", str(path.parent))
    assert finding.installed("model") == finding.installed(str(path.with_suffix(""))) == str(path)


def test_what_a_desktop_leaves_in_a_folder_is_no_part_of_a_study():
    own = ["lib/.Rprofile", "lib/a.txt", "lib/deep/b.txt"]
    left = [".DS_Store", "deep/.DS_Store", "._a.txt", "Thumbs.db", "desktop.ini", "~$a.xlsx"]
    for name in (*own, *(f"lib/{name}" for name in left), "lib/__pycache__/a.pyc"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    assert list(Command(command="x", files="lib").located(Path.cwd(), 0.9).files) == own


def test_a_missing_program_costs_no_fit():
    with pytest.raises(InputError, match="cannot find the program 'Rscrpt'"):
        quickly(program_study(**{"estimators.theirs.command": ["Rscrpt", "fit.py"]}))
    assert not list(Path("out").glob("parts/*"))


def test_catches_are_at_the_mean_multiplier_and_covariances_are_whole():
    assessment = one_stock(
        {
            "parameters.loss": {"uniform": [1, 1.5]},
            "grounds.coast.catches": [{"file": "catches.csv", "times": "loss"}],
            "observations.index.correlation": 0.5,
        }
    )
    Path("set").mkdir()
    write_inputs(assessment, Path("set"), 7, 0.8)
    catches, terms = pd.read_csv("set/catches.csv"), pd.read_csv("set/catch_terms.csv")
    assert list(catches) == ["year", "ground", "catch"] and len(catches) == 76
    assert catches["catch"].sum() == pytest.approx(15 * 400 * 1.25, rel=1e-4)
    assert (terms["recorded"].sum(), set(terms["times"])) == (15 * 400, {"loss"})
    lines = Path("set/observations.csv").read_text().splitlines()
    assert lines[:2] == [
        "series,kind,ground,year,value,cv",
        "census,abundance,coast,2000,3000,0.15",
    ]
    matrix = pd.read_csv("set/covariances.csv").pivot(index="row", columns="column")["covariance"]
    np.testing.assert_allclose(matrix, assessment.observations[1].covariance, rtol=1e-12)
    assert pd.read_csv("set/settings.csv").iloc[0].tolist() == [7, 0.8, 1945, 2020, 2000]


def test_recaptures_come_with_both_occasions():
    assessment = load_assessment("johnston2009/sabbatical")
    write_inputs(assessment, Path.cwd(), 1, 0.9)
    rows = pd.read_csv("details.csv").query("kind == 'recaptures'")
    (series,) = (s for s in assessment.observations if s.kind == "recaptures")
    survival = np.exp(-rows["mortality"] * (rows["year"] - rows["marked_year"]))
    exposure = rows["marked"] * rows["examined"] * survival / rows["fraction"]
    np.testing.assert_allclose(exposure, series.exposure)
    np.testing.assert_array_equal(rows["value"], series.observed)


def test_simulate_writes_what_a_program_is_given():
    results = quickly(study := program_study())
    listed = simulate(study, output="sets")
    assert listed["seed"].nunique() == 2
    truth = pd.read_csv("sets/truth.csv").set_index(["opmodel", "replicate", "stock", "quantity"])
    np.testing.assert_allclose(truth["truth"], results["truth"].to_series()[truth.index], rtol=1e-7)
    for row in listed.itertuples():
        given = results["estimate"].sel(opmodel=row.opmodel, replicate=row.replicate, stock="D")
        first = pd.read_csv(f"sets/{row.folder}/observations.csv", dtype=str)
        echoed = given.sel(quantity=["K", "N_min"]).values.ravel().tolist()
        assert echoed == [row.seed, float(first["value"][0])]

    Path("fit.py").write_text(ECHO + "# edited")
    with pytest.raises(InputError, match="estimator theirs has changed"):
        quickly(study)


def test_simulate_replaces_only_its_own_files_and_only_if_asked():
    simulate(study := program_study(), output="sets")
    (mine := Path("sets/data/base/1/estimates.csv")).write_text("mine")
    with pytest.raises(InputError, match="overwrite=true"):
        simulate(study, changes={"seed": 2}, output="sets")
    simulate(study, changes={"seed": 2, "replicates": 1}, output="sets", overwrite=True)
    assert list(mine.parent.iterdir()) == [mine]
    assert not Path("sets/data/process_error/1").exists()


def test_estimators_that_are_given_different_data_each_get_their_own():
    other = {"command": ["x"], "changes": {"observations": {"jarpa_V": None}}}
    listed = simulate(program_study(**{"estimators.other": other}), output="sets")
    seen = {
        row.estimator: set(pd.read_csv(f"sets/{row.folder}/observations.csv")["series"])
        for row in listed.itertuples()
    }
    assert seen["theirs"] - seen["other"] == {"jarpa_V"}


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("Rscript") or os.getenv("CI")), reason="R is not installed")
def test_the_example_in_r_agrees_with_our_estimator():
    study = Path(__file__).parents[2] / "examples/r_program/study.yaml"
    results = run(study, changes={"replicates": 2, "opmodel": "base"}, cluster=THREADS)
    assert (results["status"] == "ok").all(), results["status"].values
    asked = results.isel(quantity=slice(6))  # it gives no reference points
    theirs, ours = (asked.sel(estimator=name) for name in ("in_r", "mixing_sir"))
    # The two put their priors on different quantities, so agree only well within an interval.
    assert (
        abs(theirs["estimate"] - ours["estimate"]) < 0.3 * (ours["upper"] - ours["lower"])
    ).all()
    assert (theirs["lower"] < theirs["upper"]).all() and theirs["trajectory"].notnull().all()
