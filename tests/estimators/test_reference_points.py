"""Priors on K, MSY, and fits that run out of time, against closed forms and plain sums."""

import logging
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from rorqual.assessments.distributions import InverseGamma
from rorqual.core import clock
from rorqual.core.errors import InputError
from rorqual.estimators import MixingSIR
from rorqual.experiments import fit

from ..helpers import one_stock, quickly, write_assessment, write_two_stocks

FORWARD = {"stocks.A.target": None, "stocks.A.K": {"loguniform": [4_000, 12_000]}}


def fitted(assessment, **sampler):
    return MixingSIR(sampler=sampler).fit(assessment, np.random.default_rng(1))


def paths(r, capacity, start=1.0):
    n = [capacity * start]
    for year in range(1945, 2000):
        growth = r * n[-1] * (1 - (n[-1] / capacity) ** 2.39)
        n.append(np.maximum(n[-1] + growth - 400 * (1950 <= year < 1965), 1e-9))
    return np.array(n)


def index_likelihood(n):
    cvs = np.array([0.2, 0.25, 0.2, 0.1])
    errors = np.log([52, 80, 95, 150] / n[[40, 45, 50, 55]].T)
    errors -= np.average(errors, axis=1, weights=cvs**-2)[:, None]
    return np.exp(-((errors / cvs) ** 2).sum(axis=1) / 2) * (n.min(axis=0) > 1e-6)


def grid(low, high):
    middles = (np.arange(2_000) + 0.5) / 2_000
    return (x.ravel() for x in np.meshgrid(0.12 * middles[5::10], low * (high / low) ** middles))


def test_a_prior_on_k_agrees_with_quadrature():
    r, capacity = grid(4_000, 12_000)
    n = paths(r, capacity)
    likelihood = index_likelihood(n) * np.exp(-((np.log(3_000 / n[-1]) / 0.15) ** 2) / 2)
    found = fitted(one_stock(FORWARD), ess=4_000)
    error = found.diagnostics["log_marginal_likelihood_mcse"]
    assert found.diagnostics["log_marginal_likelihood"] == pytest.approx(
        np.log(likelihood.mean()), abs=4 * error + 0.01
    )
    below = likelihood @ (capacity < np.median(found.quantities["K"])) / likelihood.sum()
    assert below == pytest.approx(0.5, abs=4 * 0.5 / found.diagnostics["resample_ess"] ** 0.5)


@pytest.mark.parametrize("shocks", [{}, {"process_error": {"sd": 1e-4}}])
def test_an_index_alone_has_two_modes_and_both_are_found(shocks):
    """A depleted stock, and a huge one that the catch never touched."""
    r, capacity = grid(4_000, 1e7)
    flatter = "year,value,cv\n1985,52,0.4\n1990,80,0.5\n1995,95,0.4\n2000,150,0.2\n"
    likelihood = index_likelihood(paths(r, capacity)) ** 0.25
    changes = {"stocks.A.K": {"loguniform": [4_000, 1e7]}, "observations.census": None}
    found = fitted(one_stock(FORWARD | changes | shocks, index=flatter), ess=4_000)
    huge = likelihood @ (capacity > 20_000) / likelihood.sum()
    assert 0.2 < huge < 0.9
    assert (found.quantities["K"] > 20_000).mean() == pytest.approx(huge, abs=4 * 0.5 / 2_000**0.5)


def test_beside_a_target_it_is_the_start_that_is_solved_for():
    found = fitted(one_stock({"stocks.A.K": {"uniform": [8_000, 20_000]}}), ess=200)
    r, capacity = (found.quantities[name][:, 0] for name in ("r", "K"))
    np.testing.assert_allclose(capacity, found.parameters["K[A]"])
    assert found.start.max() <= 1 < 2 * found.start.max()
    reached = paths(r, capacity, found.start[:, 0])[-1]
    np.testing.assert_allclose(reached, found.parameters["target[A]"], rtol=1e-4)


@pytest.mark.parametrize(("mu", "depensation"), [(1, 0), (2.39, 0), (2.39, 0.1)])
def test_msy_is_the_peak_of_the_production_curve(mu, depensation):
    hunt = [{"file": "catches.csv"}, {"each_year": 30, "years": [2000, 2000]}, {"rate": 0.002}]
    changes = {"mu": mu, "depensation": depensation, "grounds.coast.catches": hunt}
    found = {k: v[0, 0] for k, v in fitted(one_stock(changes), ess=100).quantities.items()}

    def production(n):
        spared = 1 - 2 ** (-n / found["K"] / depensation) if depensation else 1
        return found["r"] * n * (1 - (n / found["K"]) ** mu) * spared

    peak = optimize.minimize_scalar(lambda n: -production(n), bounds=(1, found["K"])).x
    rate, now = production(peak) / peak, found["N_2000"]
    expected = {"MSY": production(peak), "MSYR": rate, "N_MSY": peak}
    expected |= {"N_over_NMSY_2000": now / peak, "F_over_FMSY_2000": (30 / now + 0.002) / rate}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_a_fit_saves_the_chance_of_being_above_the_msy_level():
    tree = fit(write_two_stocks(), changes={"sampler.ess": 200}, output="out")
    table = pd.read_csv("out/kobe.csv")
    sizes = tree["posterior"]["N_over_NMSY_2000"]
    np.testing.assert_allclose(table["chance_above_NMSY"], (sizes > 1).mean(sizes.dims[:-1]))


def test_a_study_judges_reference_points_against_the_truth_s_own():
    truth = {"assessment": write_assessment(FORWARD), "source": "values"}
    truth |= {"K": {"A": 7_000}, "r": {"A": 0.05}}
    results = quickly({"truth": truth, "opmodels": {"flat": {"mu": 1}}, "sampler": {"ess": 100}})
    true = results["truth"].sel(quantity=["MSY", "MSYR", "N_MSY"]).values.ravel()
    np.testing.assert_allclose(true, [87.5, 0.025, 3_500])
    estimate = results["estimate"].squeeze()
    assert estimate.loc["N_MSY"] / estimate.loc["K"] == pytest.approx(0.6, abs=1e-3)


def test_an_inverse_gamma_prior_has_scipy_s_quantiles():
    scores = np.linspace(-4, 4, 9)
    expected = stats.invgamma(1.709, scale=0.00861).ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(InverseGamma(1.709, 0.00861)(scores), expected, rtol=1e-8)


def test_r_may_pass_1_only_where_the_curve_is_flat():
    steep = {"stocks.A.r": {"uniform": [0.5, 1.5]}}
    assert one_stock(steep | {"mu": 0.2}).fixed_mu == 0.2
    with pytest.raises(InputError, match="unstable"):
        one_stock(steep)


@pytest.mark.parametrize("sampler", [{"ess": 10**6}, {"name": "classic", "draws": 10**8}])
@pytest.mark.parametrize("changes", [{}, {"process_error": {"sd": 0.05}}])
def test_a_fit_that_runs_out_of_time_returns_what_it_has(sampler, changes, monkeypatch, caplog):
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    with caplog.at_level(logging.INFO, "rorqual.fit"):
        found = fitted(one_stock(changes), seconds=60, **sampler)
    assert found.status.startswith("out of time")
    assert "raise sampler.seconds" in found.status
    whole = fitted(one_stock(changes)).quantities["K"]
    assert np.median(found.quantities["K"]) == pytest.approx(np.median(whole), rel=0.03)
    assert "of at most 60" in caplog.text
