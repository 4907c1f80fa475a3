import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rorqual.assessments import InputError, load_assessment
from rorqual.estimators import InterchangeSIR, MixingSIR, SeparateStocksSIR
from rorqual.estimators.kernel.backwards import Backwards
from rorqual.estimators.samplers.weights import pareto_k, resample
from rorqual.experiments import compare, fit, open_results
from rorqual.experiments.fits.fitting import fit_table
from rorqual.reports.fit.verdicts import warnings_of_fit

from ...helpers import one_stock, write_assessment

QUICK = {"sampler.ess": 1_000}


def test_what_a_fit_writes():
    tree = fit("johnston2005/kf", changes=QUICK, output="out")
    with Path("out/summary.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["stock", "quantity", "median", "lower", "upper"]
    figures = {(stock, quantity): list(map(float, rest)) for stock, quantity, *rest in rows}
    assert {
        ("D", "r"),
        ("E", "N_min"),
        ("E", "depletion_min"),
        ("D", "N_1999"),
        ("E", "depletion_2004"),
        ("", "alpha"),
    } < set(figures)

    posterior = xr.load_dataset("out/posterior.nc", group="posterior")
    assert posterior["K"].dims == ("chain", "draw", "stock")
    np.testing.assert_allclose(
        figures["E", "K"], posterior["K"].sel(stock="E").quantile([0.5, 0.05, 0.95]), rtol=1e-7
    )
    assert open_results("out").identical(tree)
    assert {
        "format_version",
        "rorqual_version",
        "config",
        "seed",
        "inputs_hash",
        "largest_weight",
        "unique_share",
        "pareto_k",
        "infeasible",
        "unsolved",
    } < set(tree.attrs)
    assert (tree.attrs["status"], tree.attrs["ess"] >= 1_000) == ("ok", True)


def test_arviz_reads_the_posterior():
    from arviz_stats.base import array_stats

    r = fit(write_assessment(), changes=QUICK)["posterior"]["r"].values[..., 0]
    assert array_stats.ess(r, method="mean") > 0.7 * r.size  # the draws are in no order


def test_a_fit_is_never_overwritten_unasked():
    path = write_assessment()
    first = fit(path, changes=QUICK, output="out")
    assert fit(path, changes=QUICK, output="out").identical(first)
    with pytest.raises(InputError, match="overwrite=true"):
        fit(path, changes=QUICK | {"seed": 2}, output="out")
    assert open_results("out").attrs["seed"] == 1
    fit(path, changes=QUICK | {"seed": 2}, output="out", overwrite=True)
    assert open_results("out").attrs["seed"] == 2


@pytest.mark.parametrize("sampler", [{"ess": 6_000}, {"name": "classic", "draws": 70_000}])
def test_threads_do_not_change_the_result(kf, sampler):
    one, two = (
        MixingSIR(sampler=sampler).fit(kf, np.random.default_rng(0), threads=n) for n in (1, 2)
    )
    np.testing.assert_array_equal(one.quantities["K"], two.quantities["K"])


def test_a_missed_target_is_in_the_status(kf):
    posterior = MixingSIR(sampler={"name": "classic", "draws": 500}).fit(
        kf, np.random.default_rng(0)
    )
    assert posterior.status.startswith("low ESS")
    assert posterior.diagnostics["draws"] == 500
    assert (
        posterior.diagnostics["largest_weight"] > 0.05 > posterior.diagnostics["unique_share"] / 2
    )


@pytest.mark.parametrize(("largest", "warned"), [(1.5, False), (30, True)])
def test_a_high_pareto_k_is_a_warning_if_a_weight_stands_out(largest, warned):
    tree = fit(write_assessment(), changes={"sampler.ess": 100})
    tree.attrs |= {"pareto_k": 0.9, "largest_weight": largest / tree.attrs["ess"]}
    assert any("Pareto k" in warning for warning in warnings_of_fit(tree)) == warned


@pytest.mark.parametrize("shape", [0.2, 0.8])
def test_pareto_k_has_the_right_sign(shape):
    log_weights = -shape * np.log(np.random.default_rng(0).random(200_000))
    assert pareto_k(log_weights) == pytest.approx(shape, abs=4 * (1 + shape) / 1_340**0.5)


def test_resampling_is_in_proportion_and_skips_zero_weights():
    picks = resample(
        np.array([-np.inf, np.log(0.25), -np.inf, np.log(0.75), -np.inf]),
        100,
        np.random.default_rng(0),
    )
    assert np.bincount(picks, minlength=5).tolist() == [0, 25, 0, 75, 0]


def test_future_catches_change_the_projection_alone():
    future = {
        "grounds.coast.future_catches": [{"each_year": 350, "years": [2001, 2020]}],
        "report_years": [2000, 2020],
    }
    plain, hunted = (
        fit(write_assessment(changes), changes=QUICK)
        for changes in ({"report_years": [2000, 2020]}, future)
    )
    for name in ("K", "N_min", "N_2000"):
        np.testing.assert_allclose(hunted["posterior"][name], plain["posterior"][name], rtol=1e-5)
    last = hunted["posterior"]["N_2020"]
    assert (last < plain["posterior"]["N_2020"]).all()
    assert 0.05 < float(hunted["trajectories"]["wiped_out"][0]) == float((last == 0).mean())


def test_the_realised_prior_lacks_the_infeasible_draws():
    tree = fit(write_assessment({"stocks.A.floor": 1_000}), changes=QUICK)
    assert tree["prior"]["N_min"].min() >= 1_000
    assert tree["prior"]["r"].median() < 0.04 < 0.055 < tree["stated_prior"]["r"].median()
    assert 0.2 < tree.attrs["prior_feasible_share"] < 0.6


def test_an_assessment_with_nothing_unknown():
    tree = fit(write_assessment({"stocks.A": {"r": 0, "target": {"prior": 3_000}}}), changes=QUICK)
    assert float(tree["posterior"]["K"].median()) == pytest.approx(3_000 + 15 * 400)


def test_priors_on_the_production_curve_are_reported():
    changes = {"msy_level": {"uniform": [0.5, 0.8]}, "depensation": {"uniform": [0, 0.1]}}
    tree = fit(write_assessment(changes), changes=QUICK)
    assert tree.attrs["status"] == "ok"
    assert fit_table(tree)["quantity"].tolist()[-2:] == ["msy_level", "depensation"]


def test_separate_stocks_gives_each_area_to_its_home_stock(kf):
    model = SeparateStocksSIR().adapt(kf)
    assert (model.prior.names, model.shares_at({}).tolist()) == ([], [[1, 0, 1, 0], [0, 1, 0, 1]])


def test_interchange_sir_is_the_sabbatical_model():
    adapted = InterchangeSIR().adapt(load_assessment("johnston2009/resident"))
    published = load_assessment("johnston2009/sabbatical")
    scores = published.prior.draw_scores(200, np.random.default_rng(0))
    ours, theirs = (
        Backwards(adapted).evaluate(np.roll(scores, -2, axis=0)),
        Backwards(published).evaluate(scores),
    )
    np.testing.assert_allclose(ours.log_likelihood, theirs.log_likelihood, atol=1e-4)
    with pytest.raises(InputError, match="at least two stocks"):
        InterchangeSIR().adapt(one_stock())


def test_fits_of_the_same_data_are_weighted():
    halves = {"low": {"uniform": [0, 0.06]}, "high": {"uniform": [0.06, 0.12]}}
    fits = {name: fit(write_assessment({"stocks.A.r": prior})) for name, prior in halves.items()}
    whole = fit(write_assessment())
    # Two halves of a prior, equally likely beforehand, must add up to the whole.
    comparison = compare(fits)
    assert float(comparison["weight"][0]) == pytest.approx(
        float((whole["posterior"]["r"] < 0.06).mean()), abs=0.02
    )
    averaged = comparison["averaged"].sel(stock="A", quantity="K")
    np.testing.assert_allclose(
        averaged, whole["posterior"]["K"].quantile([0.5, 0.05, 0.95]), rtol=0.01
    )

    other = fit(write_assessment({"observations.index.weight": 0}), changes=QUICK)
    assert np.isnan(compare(fits | {"other": other})["weight"].values).tolist() == [
        False,
        False,
        True,
    ]
