"""What was saved or written for a release goes on working. Add examples; never change one."""

import inspect
import shutil
from importlib import import_module

import numpy as np
import pytest
import xarray as xr

from rorqual.assessments import InputError
from rorqual.experiments import compare, fit, open_results, run
from rorqual.reports import write_report

from ...helpers import DATA, THREADS

SAVED = DATA / "format_1"


def opened(name):
    shutil.copytree(SAVED / name, name)
    results = open_results(name)
    assert results.attrs["format_version"] == 1
    assert "<img" in write_report(name).read_text("utf-8")
    return results


def test_a_saved_study():
    estimates = opened("study")["estimate"].sel(quantity="K").values.ravel()
    np.testing.assert_allclose(estimates, [29_696.708, 29_065.135, 26_300.147, 30_580.722])


def test_a_saved_unfinished_study():
    partial, whole = opened("unfinished"), xr.load_dataset(SAVED / "study/results.nc")
    assert (partial["n_ok"].item(), partial["n_not_run"].item()) == (1, 1)
    done = partial["estimate"].dropna("replicate")
    xr.testing.assert_equal(done, whole["estimate"].sel(replicate=done["replicate"]))


def test_a_saved_sweep():
    first = opened("sweep")["estimate"].sel(seed=3, quantity="K").values.ravel()
    np.testing.assert_allclose(first, [29_696.708, 29_065.135])


def test_a_saved_fit():
    tree = opened("fit")
    assert set(tree.children) == {
        "posterior",
        "prior",
        "stated_prior",
        "observed_data",
        "summary",
        "series",
        "fitted",
        "trajectories",
    }
    assert float(tree["posterior"]["K"].sel(stock="C1").median()) == pytest.approx(7_999.0308)
    assert compare({"a": "fit", "b": "fit"})["weight"].values.tolist() == [0.5, 0.5]


def test_a_saved_comparison():
    np.testing.assert_allclose(opened("comparison")["weight"], [0.41460396, 0.58539604])


def test_an_assessment_file_means_what_it_meant():
    saved, tree = (
        open_results(SAVED / "fit"),
        fit(SAVED / "assessment.yaml", changes={"sampler.ess": 1_000}),
    )
    error = np.hypot(*(t.attrs["log_marginal_likelihood_mcse"] for t in (saved, tree)))
    assert tree.attrs["log_marginal_likelihood"] == pytest.approx(
        saved.attrs["log_marginal_likelihood"], abs=4 * error
    )
    np.testing.assert_array_equal(
        tree["observed_data"]["observed"], saved["observed_data"]["observed"]
    )


def test_a_study_file_means_what_it_meant():
    saved, results = open_results(SAVED / "study"), run(SAVED / "study.yaml", cluster=THREADS)
    np.testing.assert_allclose(results["true_trajectory"], saved["true_trajectory"], rtol=1e-6)


def test_a_newer_format_is_refused():
    xr.load_dataset(SAVED / "study/results.nc").assign_attrs(format_version=2).to_netcdf(
        "results.nc"
    )
    with pytest.raises(InputError, match="upgrade Rorqual"):
        open_results(".")


SAVING = "changes output overwrite"
PUBLIC = {
    "management": {},
    "assessments": {"load_assessment": "source changes", "Assessment": "", "InputError": ""},
    "experiments": {
        "fit": f"assessment {SAVING}",
        "run": f"study {SAVING} cluster progress",
        "sweep": f"study over {SAVING} cluster progress",
        "rerun": f"study replicate {SAVING}",
        "reproduce": f"paper {SAVING} cluster progress",
        "compare": "fits output overwrite",
        "open_results": "folder",
        "RunError": "",
    },
    "opmodels": dict.fromkeys(
        ["OperatingModel", "Population", "Simulator", "Truth", "WipedOutError"], ""
    ),
    "estimators": dict.fromkeys(
        [
            "Estimate",
            "Estimator",
            "MixingSIR",
            "SeparateStocksSIR",
            "InterchangeSIR",
            "FeedingDensitySIR",
        ],
        "",
    ),
    "reports": {
        "write_report": "folder tolerance",
        "plot_sweep": "results over",
        "plot_zipper": "results quantity",
        **{
            f"plot_{n}": "results"
            for n in (
                "trajectories",
                "error_by_year",
                "errors",
                "bias",
                "heat_map",
                "ranks",
                "longitudes",
            )
        },
        **{f"plot_{n}": "fit" for n in ("stocks", "grounds", "series", "recaptures", "priors")},
        **{f"plot_{n}": "comparison" for n in ("comparison", "published")},
    },
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_interface_is_kept_and_documented(package):
    module, manual = (
        import_module(f"rorqual.{package}"),
        (DATA.parent.parent / "docs/python.md").read_text("utf-8"),
    )
    assert set(module.__all__) >= set(PUBLIC[package])
    assert [name for name in module.__all__ if f"`{name}" not in manual] == []
    for name, arguments in PUBLIC[package].items():
        if arguments:
            assert list(inspect.signature(getattr(module, name)).parameters) == arguments.split()
