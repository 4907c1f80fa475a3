"""Files that Excel holds open, accents, and what Windows and macOS allow."""

import errno
import os
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from rorqual.assessments import InputError
from rorqual.core.errors import RunError
from rorqual.experiments import compare, fit, open_results, run, sweep
from rorqual.experiments.storage.files import write_csv
from rorqual.experiments.storage.folders import folder_names
from rorqual.experiments.storage.provenance import command_line
from rorqual.reports import write_report

from ...helpers import DATA, THREADS, quickly, write_assessment, write_study


def hold_open(patch, name, since_the_start):
    """As Windows treats a file that Excel has open. It may have been opened after our check."""

    def refusing(real):
        def call(*arguments, **options):
            if any(isinstance(a, str | Path) and Path(a) == Path(name) for a in arguments):
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return real(*arguments, **options)

        return call

    patch.setattr("rorqual.experiments.storage.files.PATIENCE", 0)
    for function in ("replace", "rename", "unlink"):
        patch.setattr(os, function, refusing(getattr(os, function)))
    if since_the_start:
        patch.setattr(Path, "open", refusing(Path.open))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


def a_fit(seed, **saving):
    fit(write_assessment(), changes={"seed": seed, "sampler.ess": 100}, **saving)


def a_study(seed, **saving):
    run(write_study({"replicates": 1, "seed": seed}), cluster=THREADS, **saving)


def a_comparison(seed, **saving):
    compare({"a": DATA / "format_1/fit", f"b{seed}": DATA / "format_1/fit"}, **saving)


@pytest.mark.parametrize("since_the_start", [True, False])
@pytest.mark.parametrize("make", [a_fit, a_study, a_comparison])
def test_nothing_old_goes_while_a_file_is_open(make, since_the_start, monkeypatch):
    make(1, output="out")
    before = contents("out")
    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"Close summary\.csv"):
        hold_open(patch, "out/summary.csv", since_the_start)
        make(2, output="out", overwrite=True)
    assert contents("out") == before
    make(2, output="out", overwrite=True)
    assert len(contents("out")) == len(before) and contents("out") != before


def test_a_sweep_is_stopped_before_it_replaces_any_job(monkeypatch):
    options = {"output": "out", "cluster": THREADS, "overwrite": True}
    sweep(study := write_study({"replicates": 1}), {"seed": [1]}, **options)
    before = contents("out")
    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"Close summary\.csv"):
        hold_open(patch, "out/summary.csv", True)
        sweep(study, {"seed": [1]}, changes={"noise": False}, **options)
    assert contents("out") == before


@pytest.mark.slow
def test_a_report_keeps_its_figures_while_one_is_open(monkeypatch):
    shutil.copytree(DATA / "format_1/comparison", "out")
    write_report("out")
    before, figure = contents("out"), next(Path("out/figures").glob("*.pdf"))
    with monkeypatch.context() as patch, pytest.raises(RunError, match=f"Close {figure.name}"):
        hold_open(patch, figure, False)
        write_report("out")
    assert contents("out") == before
    Path("out/figures/mine.png").touch()
    a_comparison(1, output="out", overwrite=True)
    assert [path.name for path in Path("out/figures").iterdir()] == ["mine.png"]


def test_a_study_is_kept_until_the_one_that_overwrites_it_has_a_fit(monkeypatch):
    first = quickly(study := write_study({"replicates": 1}))
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="sbatch"):
        run(study, changes={"seed": 2}, output="out", overwrite=True, cluster="slurm")
    assert open_results("out").equals(first)


def test_accents_get_a_workbook_and_the_csv_stays_plain():
    table = pd.DataFrame({"stock": ["Baía", "=1+1"], "median": [1.5, None]})
    write_csv(table, Path("summary.csv"))
    assert Path("summary.csv").read_bytes().startswith("stock,median".encode("ascii"))
    assert pd.read_csv("summary.csv")["stock"][0] == "Baía"
    pd.testing.assert_frame_equal(pd.read_excel("summary_for_excel.xlsx"), table)
    write_csv(table[1:], Path("summary.csv"))
    assert not Path("summary_for_excel.xlsx").exists()


def test_folder_names_suit_every_system():
    labels = ["seed=1", "a", "A", "CON", "nul.txt", "ends.", "..", "x:y", "x?y", "long" * 99]
    names = folder_names(labels)
    assert names[:2] == labels[:2] and len({name.casefold() for name in names}) == len(labels)
    assert not any(n.endswith(".") or len(n) > 110 or set(n) & set(':?"') for n in names)
    assert not {name.partition(".")[0].upper() for name in names} & {"CON", "NUL"}


def test_too_long_a_name_is_a_message():
    with pytest.raises(RunError, match="too long"):
        write_csv(pd.DataFrame(), Path("x" * 300))


@pytest.mark.parametrize("text", ["Baía de prueba", "D'Urville", r"C:\my data\a.csv", 'a "b" $c'])
def test_the_recorded_command_gives_back_the_same_text(text):
    line = command_line(["run", "my study.yaml"], {"title": text})
    _, _, file, override = shlex.split(line)
    assert file == "my study.yaml"
    assert OverridesParser.create().parse_override(override).value() == text
    if "$" not in text:  # cmd.exe knows only double quotes
        assert line == f'rorqual run "my study.yaml" "{override}"'
