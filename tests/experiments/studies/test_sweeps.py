"""Sweeps: many jobs, one dataset."""

import pytest
import xarray as xr

from rorqual.experiments import sweep

from ...helpers import THREADS, quickly, write_study


def test_a_sweep_merges_its_jobs_and_survives_a_bad_one():
    over = {"opmodel.process_error.sd": [0.0, 7.0, 0.01], "seed": [1, 2]}
    merged = sweep(
        study := write_study(),
        over,
        changes={"opmodel": "process_error"},
        output="out",
        cluster=THREADS,
    )
    assert merged["relative_bias"].dims == (*over, "opmodel", "estimator", "stock", "quantity")
    assert merged["n_ok"].values[..., 0, 0].tolist() == [[8, 8], [0, 0], [8, 8]]
    assert merged["n_not_run"].values[..., 0, 0].tolist() == [[0, 0], [8, 8], [0, 0]]
    assert merged.attrs["failed_jobs"].count("should be less than or equal to 1") == 2
    job = merged.sel({"opmodel.process_error.sd": 0.01, "seed": 2}, drop=True)
    xr.testing.assert_equal(job, quickly(study, "alone", seed=2, opmodel="process_error"))
    xr.testing.assert_equal(xr.load_dataset("out/results.nc"), merged)


def test_the_truth_can_be_swept_although_a_variable_has_its_name():
    study = write_study({"replicates": 1})
    over, changes = {"truth": ["leaper2011"]}, {"opmodel": "base"}
    merged = sweep(study, over, changes=changes, output="out", cluster=THREADS)
    assert merged["truth"].sel({"truth.name": "leaper2011", "quantity": "K"}).max() == 30_000


@pytest.mark.slow
def test_closed_loops_are_merged_too():
    changes = {"opmodel": "F2_T1_D1", "replicates": 2, "noise": True}
    merged = sweep(
        "rmp_trials", {"rule": ["no_catch", "pbr"]}, changes=changes, output="out", cluster=THREADS
    )
    none, some = merged["total_catch"].sum(["opmodel", "replicate", "stock"]).values
    assert (merged["rule"].values.tolist(), none, some > 0) == (["no_catch", "pbr"], 0, True)


def test_sweeping_operating_models_fills_their_own_dimension():
    merged = sweep(write_study(), {"opmodel": ["gamma_6", "base"]}, output="out", cluster=THREADS)
    assert merged["opmodel"].values.tolist() == ["gamma_6", "base"]
    assert merged["n_ok"].values.tolist() == [[8], [8]]
