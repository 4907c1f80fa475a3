"""Studies: the same numbers however they are run, with every failure counted."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from rorqual.assessments import InputError
from rorqual.experiments import rerun, run
from rorqual.experiments.fits.fitting import fit_table

from ...helpers import quickly, write_assessment, write_study

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_models" / "study.yaml"
FITS = ["truth", "estimate", "lower", "upper", "trajectory", "nmse", "status"]


def test_what_a_run_writes():
    results = quickly(write_study())
    saved = xr.load_dataset("out/results.nc")
    xr.testing.assert_equal(saved, results)
    fit = ("opmodel", "estimator", "replicate")
    assert saved["estimate"].dims == saved["lower"].dims == (*fit, "stock", "quantity")
    assert (saved["nmse"].dims, saved["ess"].dims, saved["status"].dims) == (
        (*fit, "stock"),
        fit,
        fit,
    )
    assert (
        saved["relative_bias_mcse"].dims
        == saved["coverage_mcse"].dims
        == ("opmodel", "estimator", "stock", "quantity")
    )
    assert {"format_version", "rorqual_version", "config", "seed", "inputs_hash"} < set(saved.attrs)

    errors = saved["estimate"] / saved["truth"] - 1
    np.testing.assert_allclose(saved["relative_bias"], errors.mean("replicate"))
    yearly = saved["trajectory"] / saved["true_trajectory"] - 1
    np.testing.assert_allclose(
        saved["relative_error_by_year"], yearly.mean("replicate"), rtol=1e-4, atol=1e-6
    )
    row = (
        pd.read_csv("out/summary.csv")
        .set_index(["opmodel", "stock", "quantity"])
        .loc["base", "E", "K"]
    )
    assert (row["mean_truth"], row["n_ok"]) == (30_000, 8)
    assert row["relative_bias"] == pytest.approx(
        float(saved["relative_bias"].sel(opmodel="base", stock="E", quantity="K")[0])
    )


def test_a_replicate_depends_on_nothing_around_it():
    wide = {
        "replicates": 3,
        "opmodels": ["sabbatical", "process_error"],
        "estimators": ["separate_stocks", "mixing_sir"],
    }
    grid = run("robustness", changes=wide, cluster={"workers": 2})
    narrow = {"opmodel": "process_error", "estimator": "mixing_sir"}
    alone = quickly("robustness", replicates=2, **narrow)
    xr.testing.assert_equal(
        alone[FITS],
        grid[FITS].sel(opmodel=["process_error"], estimator=["mixing_sir"], replicate=[0, 1]),
    )

    posterior = rerun("robustness", replicate=2, changes=narrow)
    medians = fit_table(posterior).query("quantity == 'K'")["median"]
    np.testing.assert_array_equal(
        medians, grid["estimate"].sel(narrow).sel(replicate=2, quantity="K")
    )
    assert not quickly("robustness", "other", replicates=2, seed=2, **narrow)["estimate"].equals(
        alone["estimate"]
    )


def test_estimators_see_the_same_data_and_models_share_their_noise():
    twin = {"estimators.twin": {"_target_": "mine.Quick"}, "opmodels.sabbatical": {}}
    results = quickly(write_study(twin))
    np.testing.assert_array_equal(*results["estimate"].transpose("estimator", ...))
    given = results["absolute_error_difference"].dropna("quantity", how="all")
    assert given.sizes["quantity"] >= 6
    assert (given == 0).all()
    seen = results["estimate"].sel(estimator="quick", stock="D", quantity="K")
    assert (seen.sel(opmodel="base") / seen.sel(opmodel="sabbatical")).std() < 1e-12 < seen.std()


@pytest.mark.parametrize(
    ("fails", "status"),
    [
        ("raises", "error: ZeroDivisionError: a bad fit"),
        ("nan", "error: ValueError: the estimate holds"),
        ("flags", "flagged"),
    ],
)
def test_failed_fits_are_kept_and_counted(fails, status):
    results = quickly(write_study(fails=fails))
    failed = results["status"].str.startswith(status)
    assert (results["n_failed"] == failed.sum("replicate")).all()
    assert 0 < failed.sum() == 16 - results["n_ok"].sum()
    errors = (results["estimate"] - results["truth"]).where(~failed)
    np.testing.assert_allclose(results["bias"], errors.mean("replicate"))
    including = quickly("study.yaml", include_flagged=True)
    assert including["n_used"].sum() == (16 if fails == "flags" else results["n_ok"].sum())


def test_wiped_out_truths_are_kept_and_counted():
    results = quickly(write_study({"opmodels.process_error.process_error": {"sd": 0.05}})).sel(
        opmodel="process_error"
    )
    gone = results["status"].str.match(r"truth wiped out: stock [DE] is wiped out in \d{4}")
    assert 0 < results["n_wiped_out"] == gone.sum() < 8
    assert (results["n_ok"] + results["n_wiped_out"] == 8).all()


def test_truths_from_a_posterior_hold_its_recent_abundance():
    truth = {"assessment": write_assessment(), "draws": 200}
    results = quickly(write_study({"truth": truth, "opmodels.unreported": {}}))["truth"].sel(
        stock="A"
    )
    recent, capacity = results.sel(quantity="N_2000"), results.sel(quantity="K")
    np.testing.assert_allclose(recent / recent.sel(opmodel="base"), 1, rtol=2e-5)
    assert recent.std() > 100
    assert (capacity.sel(opmodel="unreported") > capacity.sel(opmodel="base")).all()


def test_the_worked_example_runs_on_worker_processes():
    results = run(EXAMPLE, changes={"replicates": 2}, cluster={"workers": 2})
    assert (results["status"] == "ok").all()
    truth = results["true_trajectory"].isel(replicate=0)
    ratio = truth.sel(opmodel="die_off") / truth.sel(opmodel="base")
    np.testing.assert_allclose(ratio.sel(year=[1990, 1991]), [[1, 0.8]] * 2, rtol=1e-6)
    assert results["coverage"].sel(estimator="added_back").isnull().all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicats": 2}, "Did you mean 'replicates'"),
        ({"opmodel": "feeding_densty"}, "Did you mean 'feeding_density'"),
        ({"opmodels": ["bas"]}, "Did you mean 'base'"),
        ({"opmodels.bse.fidelity": 1}, "Did you mean 'base'"),
        ({"estimator": "mixing_sr"}, "Did you mean 'mixing_sir'"),
        ({"sampler.draws": 5}, "sampler: unknown key 'draws'"),
        ({"truth.K.F": 5}, "K: unknown name 'F'"),
        ({"truth.parameters.alpha": 1.5}, "share of D must be from 0 to 1"),
        ({"truth.source": "prior"}, "`K` has no effect"),
        ({"estimator._target_": "mine.Quik"}, "cannot load mine.Quik"),
        ({"estimator.second": 1}, "does not take these settings"),
        ({"opmodel.surveys.indx.bias": 2}, "Did you mean 'index'"),
        ({"replicates": 0}, "replicates: should be greater than or equal to 1"),
    ],
)
def test_mistakes_in_a_study_are_found_before_it_starts(changes, message):
    with pytest.raises(InputError, match=message):
        quickly(write_study(), **changes)
    assert not Path("out").exists()


@pytest.mark.parametrize("case", ["jackson2008/scenario_3", "ross_gillespie2014/three_stock"])
def test_a_shipped_assessment_is_tested_with_its_own_surveys(case):
    changes = {
        "truth": {"assessment": case, "draws": 100},
        "opmodels": {"base": {}},
        "replicates": 2,
    }
    Path("study.yaml").write_text(yaml.safe_dump(changes))
    assert (quickly("study.yaml")["status"] == "ok").all()


def test_narrowing_keeps_the_studys_own_settings():
    study = write_study({"opmodels.process_error.process_error": {"sd": 0.002}})
    whole = quickly(study)[FITS].sel(opmodel=["process_error"])
    for folder, changes in enumerate([{"opmodels": ["process_error"]}, {"opmodels.base": None}]):
        xr.testing.assert_equal(quickly(study, str(folder), **changes)[FITS], whole)
