"""rorqual diagnose, the groups of posterior.nc, and the checks of a study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rorqual.cli.main import main
from rorqual.core.errors import InputError
from rorqual.experiments import fit, open_results
from rorqual.experiments.diagnostics import diagnosis
from rorqual.experiments.diagnostics.diagnosis import diagnose
from rorqual.experiments.diagnostics.groups import checks_of, diagnostics_table
from rorqual.reports.fit import check_figures as figures
from rorqual.reports.fit import checks as tables
from rorqual.reports.fit import checks as verdicts
from rorqual.reports.study.detection import detection, of_detection
from rorqual.reports.study.figures.calibration import detection_pictures

from ...helpers import DATA, THREADS, quickly, write_assessment, write_study
from ...observations.samples import mixed

QUICK = {"sampler.ess": 500, "simulations": 0}
CENSUSES = "year,estimate,cv\n1990,1500,0.15\n2000,{},0.15\n"


@pytest.fixture(autouse=True)
def _light_refits(monkeypatch):
    monkeypatch.setattr(diagnosis, "REFIT_ESS", 300)


def said(findings):
    return " ".join(part for finding in findings for part in (finding.text, *finding.details))


@pytest.mark.slow
def test_the_command_flags_a_census_that_contradicts_the_index(capsys):
    index = "year,value,cv\n1985,52,0.1\n1990,80,0.1\n1995,105,0.1\n2000,150,0.1\n"
    source = write_assessment(
        index=index, abundance="year,estimate,cv\n1990,4500,0.1\n2000,2000,0.1\n"
    )
    words = ["sampler.ess=500", "simulations=24", "cluster.processes=false", "cluster.workers=1"]
    assert main(["diagnose", source, *words, "output=out", "report=false"]) == 0
    assert "census drifts downwards" in capsys.readouterr().out
    table = pd.read_csv("out/diagnostics.csv")
    assert list(table) == ["check", "subject", "value", "flag"] and table["flag"].dtype == bool
    assert {"trend", "mohns_rho", "influence"} <= set(table["check"][table["flag"]])
    alone = fit(source, changes={"sampler.ess": 500})
    assert open_results("out")["posterior"].equals(alone["posterior"])
    assert checks_of(alone, Path("out")).attrs["simulations"] == 24


def test_two_indices_that_disagree_are_in_conflict():
    flat = "year,value,cv\n1985,100,0.1\n1990,98,0.1\n1995,103,0.1\n2000,99,0.1\n"
    other = {"kind": "index", "ground": "coast", "file": "flat.csv", "sigma": "cv"}
    source = write_assessment({"observations.flat": other}, flat=flat)
    table = diagnostics_table(
        diagnose(source, changes=QUICK | {"simulations": 24}, cluster=THREADS)
    )
    flagged = table.query("check == 'conflict' and flag == 'true'")
    assert "flat" in set(flagged["subject"])  # the more precise, which the fit follows


@pytest.mark.slow
def test_every_kind_of_series_is_diagnosed_and_drawn():
    mixed({"observations.normal.weight": 0.05})
    found = diagnose("assessment.yaml", changes=QUICK, cluster=THREADS)
    assert found["omitted_series"].size == 10 and np.isfinite(found["value"]).all()
    assert sum(str(label).startswith("genetics") for label in found["omitted_point"].values) == 3
    assert len(list(figures.pictures(found))) == 4
    assert "raise no flag" in said(verdicts.of_checks(found))


def test_a_single_point_is_diagnosed_as_far_as_it_can_be():
    source = write_assessment({"observations.index": None, "stocks.A.floor": 1000})
    found = diagnose(source, changes=QUICK, output="out", cluster=THREADS)
    assert not found["flag"].any() and not found["peel"].size
    text = said(verdicts.of_checks(checks_of(open_results("out"), Path("out"))))
    assert "needs two series" in text and "The floor of A rules out" in text and "r[A]" in text


def test_data_that_contradict_a_prior_or_a_floor_are_flagged():
    prior = {"uniform": None, "normal": [1500, 100]}
    changes = {"observations.index": None, "stocks.A.target.prior": prior}
    for source, row in (
        (
            lambda: write_assessment(changes, abundance="year,estimate,cv\n2000,3000,0.05\n"),
            "prior",
        ),
        (lambda: write_assessment({"observations.index": None, "stocks.A.floor": 4000}), "floor"),
    ):
        found = diagnose(source(), changes=QUICK, cluster=THREADS)
        assert any(name.startswith(row) for name in found["check"].values[found["flag"] == 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"simulations": 5}, "24 or more"), ({"observations.census.weight": 0}, "fits no data")],
)
def test_mistakes_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        diagnose(write_assessment({"observations.index": None}), changes=changes)


def test_pointwise_likelihoods_belong_to_the_draws_beside_them():
    source = write_assessment({"observations.index.weight": 0})
    tree = fit(source, changes={"sampler.ess": 5000})
    whales = tree["posterior"]["N_2000"].values[0, :, 0]
    assert len(whales) > 9000
    assert tree["posterior_predictive"]["observed"].shape == (1, len(whales), 5)
    logs, sd = tree["log_likelihood"]["observed"], 0.15
    expected = -0.5 * (np.log(3000 / whales) / sd) ** 2 - np.log(3000 * sd * (2 * np.pi) ** 0.5)
    assert logs["point"].values.tolist() == [0]
    assert logs.values[0, :, 0] == pytest.approx(expected, rel=1e-5)
    errors = np.log(tree["posterior_predictive"]["observed"].values[0, :, 0] / whales)
    assert errors.std() == pytest.approx(sd, rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_arviz_gives_loo_and_a_predictive_plot():
    import arviz
    import matplotlib as mpl

    mpl.use("agg")
    units = sum(len(set(series.units[series.fitted])) for series in mixed().observations)
    fit("assessment.yaml", changes={"sampler.ess": 500}, output="out")
    data = arviz.from_netcdf("out/posterior.nc")
    loo = arviz.loo(data, pointwise=True)
    assert loo.n_data_points == units < data.observed_data.sizes["point"]
    if arviz.__version__.startswith("0."):  # the latest for Python 3.11
        assert np.isfinite(loo.elpd_loo)
        assert arviz.plot_ppc(data, num_pp_samples=5).lines
    else:
        assert np.isfinite(loo.elpd)
        assert arviz.plot_ppc_dist(data, num_samples=5).viz["figure"].item().axes[0].lines


def test_a_saved_diagnosis_opens():
    folder = DATA / "diagnosis"
    found = open_results(folder)
    saved = pd.read_csv(folder / "diagnostics.csv", dtype={"flag": str})
    pd.testing.assert_frame_equal(
        diagnostics_table(found).reset_index(drop=True), saved, check_dtype=False
    )
    assert tables.checks_table(found).rows and list(tables.refit_tables(found))
    assert verdicts.of_checks(found)[0].tone == "good"
    assert checks_of(open_results(DATA / "format_1/fit"), folder) is None


def checked_study(opmodels, **more):
    study = yaml.safe_load(Path(write_study({"estimators.sir.extends": "mixing_sir"})).read_text())
    truth = {"assessment": write_assessment(abundance=CENSUSES.format(3000))}
    study |= {"truth": truth, "opmodels": yaml.safe_load(opmodels), "sampler": {"ess": 200}}
    Path("study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return quickly("study.yaml", **more)


@pytest.mark.slow
def test_a_study_counts_detections_beside_false_alarms():
    opmodels = "{base: {}, noisy: {surveys: {all: {cv_factor: 4}}}}"
    results = checked_study(opmodels, checks=True, replicates=30)
    rates = results.sel(estimator="sir")
    assert rates["false_alarm_rate"].values.tolist() == [0.1, 0.1]
    assert rates["detection_by_check"].sel(opmodel="noisy", check="predictive_p") > 0.7
    assert results["check_value"].sel(estimator="quick").isnull().all()
    text = said(of_detection(results))
    assert "noisy, fitted by sir, is flagged" in text and "quick has no detection rate" in text
    assert len(next(detection(results)).rows) == 2
    assert len(list(detection_pictures(results))) == 1
    plain = checked_study(opmodels, replicates=2, output="plain")
    assert "check" not in plain.dims and not of_detection(plain)
    assert plain["estimate"].equals(results["estimate"].isel(replicate=[0, 1]))
    with pytest.raises(InputError, match="different study"):
        checked_study(opmodels, replicates=2, output="plain", checks=True)


def test_a_study_with_no_clean_model_says_how_to_add_one():
    results = checked_study("[outliers]", checks="all", replicates=1)
    assert (
        results["check_value"].sel(estimator="sir", check=["conflict", "mohns_rho"]).notnull().all()
    )
    assert "Add `base: {}`" in said(of_detection(results))
    assert not list(detection(results))
