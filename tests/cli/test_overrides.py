"""The command line as Hydra's users type it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
import yaml

from rorqual.cli.arguments import parse
from rorqual.cli.main import main
from rorqual.cli.requests import assessment_request, study_request
from rorqual.experiments.configuration.documents import study_document
from rorqual.experiments.studies.spec import StudySpec

from ..helpers import DATA, quickly, write_assessment, write_study


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("a.column=1_2", "1_2"),
        ("a.column=4.10", "4.10"),
        ("a.column=TRUE", "TRUE"),
        ("a.rows.area=[4.10,010x,1e3]", ["4.10", "010x", "1e3"]),
        ("a=[{column:4.10,times:1.50}]", [{"column": "4.10", "times": 1.5}]),
        ("cluster.account=2024_017", "2024_017"),
        ("replicates=1_000", 1000),
        ("++seed=2", 2),
        ("~seed", None),
        ("stocks.Baía.r=0.1", 0.1),
        ("a=[é.csv,São Tomé (old).csv]", ["é.csv", "São Tomé (old).csv"]),
        (r"a=\\server\share\a.yaml", r"\\server\share\a.yaml"),
        (r"a=\\\\server\\share", r"\\server\share"),
        (r"a=C:\data\(old)\a.yaml", r"C:\data\(old)\a.yaml"),
        ("title=Baleines à bosse, essai", "Baleines à bosse, essai"),
        ("a=max(b, 2)", "max(b, 2)"),
        ("title=" + "x" * 300, "x" * 300),
    ],
)
def test_a_value_is_what_was_typed(word, value):
    assert list(parse([word]).changes.values()) == [value]


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("a.column=4.10,1_2", ["4.10", "1_2"]),
        ("a=é/a.yaml,è (2)/b.yaml", ["é/a.yaml", "è (2)/b.yaml"]),
        (r"a=\\host\é\a.yaml,C:\x\,D:\b.yaml", [r"\\host\é\a.yaml", "C:\\x\\", r"D:\b.yaml"]),
        ("a=range(1,7,2)", [1, 3, 5]),
        ("a=sort(3,1.50)", [1.5, 3]),
        ("a=[1,2],'x,y'", [[1, 2], "x,y"]),
    ],
)
def test_swept_values_are_what_was_typed(word, values):
    assert list(parse(["-m", word], sweeps=True).swept.values()) == [values]


def test_a_column_named_like_a_number_is_the_one_that_is_read(capsys):
    file = str(DATA / "faults/labels/quoted.yaml")
    assert main(["check", file, "grounds.bay.catches.0.column=1_2"]) == 0
    assert "3,000" in capsys.readouterr().out


def test_an_account_reaches_the_cluster_as_typed():
    asked = study_request(["cluster=slurm", "cluster.account=2024_017"])
    assert asked.cluster == {"name": "slurm", "account": "2024_017"}


def test_glob_chooses_among_options_and_labels():
    def swept(request, *words):
        return list(*request(["-m", *words], sweeps=True).sweep.over.values())

    counts = [2, 6, 12, 24, 60, 120]
    assert swept(study_request, "opmodel=glob(gamma*)") == [f"gamma_{n}" for n in counts]
    assert swept(study_request, "experiment=calibration", "opmodel=glob(gamma*,exclude=*0)") == [
        f"gamma_{n}" for n in counts[:4]
    ]
    assert "johnston2005/kf" in swept(assessment_request, "assessment=glob(johnston2005/*)")


def test_cfg_job_prints_a_study_that_composes_to_itself(capsys):
    words = ["run", "experiment=robustness", "title=Seed ${seed}", "seed=7", "--cfg", "job"]
    assert main(words) == 0
    Path("shown.yaml").write_text(shown := capsys.readouterr().out, "utf-8")
    assert "Seed ${seed}" in shown
    again, first = (
        StudySpec.parse(study_document(source, changes, StudySpec).document)
        for source, changes in [("shown.yaml", {}), ("robustness", {"title": "Seed 7", "seed": 7})]
    )
    assert again == first
    assert main([*words, "--resolve", "-p", "title"]) == 0
    assert yaml.safe_load(capsys.readouterr().out) == "Seed 7"
    assert not Path("results").exists()


def test_an_assessment_is_plain_data_and_its_overrides_are_not(capsys):
    file = write_assessment({"title": "${oc.env:HOME}"})
    asked = assessment_request([file, "seed=4", "output=out/${seed}_${years.0}", "~sampler"])
    assert (asked.output, asked.changes) == (Path("out/4_1945"), {"seed": 4})
    assert main(["fit", file, "--cfg", "job", "--resolve"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["title"] == "${oc.env:HOME}"


def test_a_study_file_gives_the_same_from_the_command_and_from_python():
    Path("top.yaml").write_text(
        f"defaults: [{Path(write_study()).stem}, opmodel: base]\nreplicates: 2\n"
        "seed: ${replicates}\ncluster: {workers: 1, processes: false}\n"
    )
    assert main(["run", "top.yaml", "hydra.run.dir=out/${seed}", "report=false"]) == 0
    xr.testing.assert_equal(saved := xr.load_dataset("out/2/results.nc"), quickly("top.yaml", "py"))
    assert (saved.attrs["seed"], saved["opmodel"].item()) == (2, "base")
    assert not Path("out/2/report.html").exists()


@pytest.mark.slow
def test_a_launcher_plugin_drives_a_users_own_application():
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    shutil.copytree(Path(__file__).parents[2] / "examples/hydra_app", "app")
    words = ["-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=out"]
    words += ["opmodel=base,under_reported", "+sampler.ess=200"]
    subprocess.run([sys.executable, "app/app.py", *words], check=True)
    base, own = (xr.load_dataset(f"out/{job}/results.nc") for job in range(2))
    assert (base["opmodel"].item(), own["opmodel"].item()) == ("base", "under_reported")
    assert (
        not base["true_trajectory"]
        .squeeze(drop=True)
        .equals(own["true_trajectory"].squeeze(drop=True))
    )
