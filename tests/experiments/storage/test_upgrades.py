"""The commands that made results in release 1.0, given again to this version."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

from rorqual.assessments import InputError
from rorqual.experiments import fit, run, sweep
from rorqual.experiments.storage.fingerprints import code_version
from rorqual.experiments.storage.provenance import version_note
from rorqual.experiments.storage.store import VERSION, Store

from ...helpers import DATA, THREADS

SAVED, RELEASE = DATA / "format_1", "1.0.0+2b56e1d5"
STUDY = SAVED / "study.yaml"
NOWHERE = {"name": "remote", "address": "nothing is to be fitted://"}

pytestmark = pytest.mark.usefixtures("as_where_saved")


def test_a_finished_study_is_found_in_its_default_folder():
    saved = xr.load_dataset(SAVED / "study/results.nc")
    folder = Path("results", f"study-{saved.attrs['inputs_hash'][:8]}")
    shutil.copytree(SAVED / "study", folder)
    xr.testing.assert_identical(results := run(STUDY, cluster=NOWHERE), saved)
    assert f"made by Rorqual {RELEASE}" in version_note(results.attrs)
    assert list(Path("results").iterdir()) == [folder]
    with pytest.raises(InputError, match="different"):
        run(STUDY, changes={"seed": 4}, output=folder, cluster=NOWHERE)


def test_a_saved_fit_is_given_back():
    saved = xr.load_datatree(SAVED / "fit/posterior.nc")
    # As the release recorded the case below.
    saved.attrs |= {"inputs_hash": "17d4985c88c470a7223b", "rorqual_version": "1.0.0+ff7d4e08"}
    Path("out").mkdir()
    saved.to_netcdf("out/posterior.nc", engine="h5netcdf")
    assert fit("johnston2005/kf", output="out").identical(saved)
    with pytest.raises(InputError, match=r"different posterior\.nc.* made by Rorqual 1"):
        fit("johnston2005/kf", changes={"seed": 2}, output="out")


def test_a_sweep_gives_back_its_saved_jobs():
    shutil.copytree(SAVED / "study", "out/seed=3")
    results = sweep(STUDY, {"seed": [3]}, output="out", cluster=NOWHERE)
    saved = xr.load_dataset(SAVED / "study/results.nc")
    xr.testing.assert_equal(results["estimate"].sel(seed=3, drop=True), saved["estimate"])
    assert results.attrs["rorqual_version"] == RELEASE


def test_a_sweep_without_its_jobs_is_not_replaced_unasked():
    shutil.copytree(SAVED / "sweep", "out")
    with pytest.raises(InputError, match="rorqual report"):
        sweep(STUDY, {"seed": [3, 4]}, changes={"replicates": 1}, output="out", cluster=NOWHERE)


def test_an_unfinished_study_is_carried_on_only_if_asked():
    shutil.copytree(SAVED / "unfinished", "out")
    with pytest.raises(InputError, match=r"1 of this study's 2 fits.*mix_versions=true"):
        run(STUDY, output="out", cluster=NOWHERE)
    results = run(STUDY, changes={"mix_versions": True}, output="out", cluster=THREADS)
    assert sorted(results["version"].values.ravel()) == sorted([RELEASE, code_version()])
    assert results.attrs["rorqual_version"] == f"{RELEASE}, {code_version()}"
    old = results["estimate"].where(results["version"] == RELEASE, drop=True)
    saved = xr.load_dataset(SAVED / "study/results.nc")["estimate"]
    xr.testing.assert_equal(old.dropna("quantity"), saved.sel(replicate=old["replicate"]))
    assert results["estimate"].where(results["version"] != RELEASE, drop=True).notnull().all()
    assert run(STUDY, output="out", cluster=NOWHERE)["estimate"].equals(results["estimate"])


def test_no_replicate_mixes_the_truths_of_two_versions():
    shutil.copytree(SAVED / "unfinished", "out")
    store = Store(Path("out"))
    manifest = store.manifest()
    assert store.finished(manifest).sum() == 1
    manifest["estimators"].append("added")
    manifest["fingerprints"][VERSION] = manifest["attributes"]["rorqual_version"] = code_version()
    store.begin(manifest, overwrite=False, mix_versions=True)
    assert not store.finished(manifest).any()
