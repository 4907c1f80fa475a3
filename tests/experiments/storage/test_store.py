"""A study's folder: nothing in it is lost, made twice or mixed with other results."""

import errno
import os
import shutil
import signal
import subprocess
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rorqual.assessments import InputError
from rorqual.core.errors import RunError
from rorqual.experiments import open_results, run
from rorqual.experiments.storage.folders import locked
from rorqual.experiments.storage.store import Store

from ...helpers import THREADS, command, parts, quickly, wait_for, write_assessment, write_study


def test_raising_replicates_does_only_what_is_missing():
    quickly(study := write_study())
    before, counts = parts("out"), []
    more = run(
        study,
        changes={"replicates": 12},
        output="out",
        cluster=THREADS,
        progress=lambda *done: counts.append(done),
    )
    assert (counts[0], counts[-1]) == ((16, 24), (24, 24))
    assert set(before) < set(parts("out"))
    xr.testing.assert_equal(more, quickly(study, "afresh", replicates=12))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no signals for a group of processes")
@pytest.mark.parametrize(("how", "processes"), [("SIGKILL", False), ("SIGINT", True)])
def test_a_stopped_run_carries_on_to_the_same_numbers(how, processes):
    study = write_study({"replicates": 40}, seconds=0.08)
    process = subprocess.Popen(
        command("run", study, "output=out", "cluster.workers=1", f"cluster.processes={processes}"),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that a shell runs in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: len(parts("out")) >= 2)
    os.killpg(process.pid, signal.SIGSTOP)  # so that it cannot finish while we look
    with pytest.raises(InputError, match="another run is writing"):
        quickly(study)
    os.killpg(process.pid, getattr(signal, how))
    os.killpg(process.pid, signal.SIGCONT)
    _, said = process.communicate(timeout=60)
    if how == "SIGINT":
        assert (process.returncode, "Traceback" in said, "carries on" in said) == (130, False, True)

    partial = open_results("out")
    assert 0 < partial["n_ok"].sum() < 80 == (partial["n_ok"] + partial["n_not_run"]).sum()
    kept = parts("out")
    resumed = run(study, output="out", cluster={"workers": 8, "processes": False})
    assert set(kept) < set(parts("out"))
    afresh = quickly(write_study({"replicates": 40}), "afresh")  # with no sleep, as it says
    xr.testing.assert_equal(*(r.drop_vars("estimator_description") for r in (resumed, afresh)))


def test_a_full_disk_loses_nothing(monkeypatch):
    study, real, written = write_study(), np.savez, []

    def filling(file, **columns):
        if len(written) == 2:
            file.write(b"half a file")
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(real(file, **columns))

    with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left on device"):
        patch.setattr(np, "savez", filling)
        quickly(study)
    assert len(list(Path("out/parts").iterdir())) == 2
    xr.testing.assert_equal(quickly(study), quickly(study, "afresh"))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("saved")):
        quickly(write_study())
    return folder / "out"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed has changed"),
        ({"opmodels.process_error.process_error.sd": 0.02}, "opmodel process_error has changed"),
        ({"truth.K.D": 26_000}, "opmodel base has changed"),
        ({"estimator.seconds": 0.001}, "estimator quick has changed"),
        ({"opmodel": "base"}, "opmodel process_error is left out"),
        ({"replicates": 4}, "it has 8 replicates"),
    ],
)
def test_changed_settings_are_never_mixed_with_old_results(changes, message, saved):
    shutil.copytree(saved, "out")
    study, first = write_study(), open_results(saved)
    with pytest.raises(InputError, match=message):
        quickly(study, **changes)
    xr.testing.assert_equal(open_results("out"), first)
    replaced = run(study, changes=changes, output="out", overwrite=True, cluster=THREADS)
    xr.testing.assert_equal(replaced, quickly(study, "afresh", **changes))


def test_a_setting_that_the_saved_fits_lacked_is_a_change(saved):
    store = Store(shutil.copytree(saved, Path("out")))
    manifest = store.manifest()
    manifest["fingerprints"]["checks"] = "0"
    with pytest.raises(InputError, match="made without `checks`"):
        store.begin(manifest, overwrite=False)


def test_changed_data_and_changed_code_are_noticed():
    truth = {
        "assessment": write_assessment(),
        "source": "values",
        "K": {"A": 7_000},
        "r": {"A": 0.05},
    }
    quickly(study := write_study({"truth": truth}))
    Path("mine.py").write_text(Path("mine.py").read_text().replace("0.25", "0.26"))
    with pytest.raises(InputError, match="estimator quick has changed"):
        quickly(study)
    write_study({"truth": truth})
    Path("catches.csv").write_text(Path("catches.csv").read_text().replace("1950,400", "1950,401"))
    with pytest.raises(InputError, match="opmodel base has changed"):
        quickly(study)


def test_a_folder_that_is_held_or_holds_other_things_is_refused():
    study = write_study()
    with locked(Path("out")), pytest.raises(InputError, match="another run is writing"):
        quickly(study)
    Path("out/summary.csv").write_text("mine")
    with pytest.raises(InputError, match="overwrite=true"):
        quickly(study)
    assert Path("out/summary.csv").read_text() == "mine"
