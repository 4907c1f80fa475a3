"""Sweeps: many jobs, one dataset."""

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


def test_sweeping_operating_models_fills_their_own_dimension():
    merged = sweep(write_study(), {"opmodel": ["gamma_6", "base"]}, output="out", cluster=THREADS)
    assert merged["opmodel"].values.tolist() == ["gamma_6", "base"]
    assert merged["n_ok"].values.tolist() == [[8], [8]]
