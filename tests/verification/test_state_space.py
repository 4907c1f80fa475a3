"""Process error against a Kalman filter, shocks from the prior, and calibration."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

from rorqual.assessments import load_assessment
from rorqual.estimators import MixingSIR
from rorqual.estimators.quantiles import with_mcse
from rorqual.estimators.samplers import chains
from rorqual.estimators.state_space import sampling
from rorqual.experiments import run

from ..helpers import THREADS, write_assessment
from .kalman import exact, random_walk


def only_chains(monkeypatch):
    monkeypatch.setattr(sampling, "explore", lambda *arguments: None)
    monkeypatch.setattr(sampling, "GUIDED", ())


@pytest.mark.parametrize(
    ("sd", "cv", "every", "rho", "centre", "way"),
    [
        (0.02, 0.2, 5, 0.0, "median", "prior"),
        (0.15, 0.02, 3, 0.7, "mean", "guided"),
        (0.15, 0.02, 3, 0.7, "mean", "chains"),
        (0.3, 0.005, 1, -0.4, "median", "guided"),
        (0.3, 0.005, 1, -0.4, "median", "chains"),
    ],
)
def test_agrees_with_a_kalman_filter(sd, cv, every, rho, centre, way, size, monkeypatch):
    if way == "chains":
        only_chains(monkeypatch)
    years, prior = list(range(1985, 2020, every)), f"{{uniform: [0, {2 * sd}]}}"
    assessment = random_walk(sd, cv, years, rho, prior=prior, centre=centre)
    posterior = MixingSIR(sampler={"ess": size(1_000, 20_000)}).fit(
        assessment, np.random.default_rng(1)
    )
    found, sds = posterior.diagnostics, 2 * sd * (np.arange(100) + 0.5) / 100
    assert posterior.status == "ok"
    assert (found["guided"] > 0, found["chains"]) == (way != "prior", way == "chains")
    evidence, first, size_of_shocks = exact(assessment, sds, cv, 1980)
    print(f"\nlog marginal likelihood {found['log_marginal_likelihood']:.3f}, exact {evidence:.3f}")
    assert found["log_marginal_likelihood"] == pytest.approx(
        evidence, abs=4 * found["log_marginal_likelihood_mcse"]
    )
    error = (1 / found["ess"] + 1 / found["resample_ess"]) ** 0.5
    for draws, (mean, spread) in (
        (np.log(posterior.quantities["K"]), first),
        (np.log(posterior.quantities["N_2000"]), exact(assessment, sds, cv, 2000)[1]),
        (posterior.parameters["process_sd"], size_of_shocks),
    ):
        print(f"mean {draws.mean():.4f}, exact {mean:.4f}; sd {draws.std():.4f}, {spread:.4f}")
        assert draws.mean() == pytest.approx(mean, abs=4 * error * spread)
        assert draws.std() == pytest.approx(spread, rel=4 * error)


def test_shocks_from_the_prior_collapse_and_the_fit_says_so():
    assessment = random_walk(0.2, 0.01, list(range(1985, 2020)))
    classic = MixingSIR(sampler={"name": "classic", "draws": 5_000})
    assert classic.fit(assessment, np.random.default_rng(1)).status.startswith("low ESS: 1 of")


def test_chains_that_fall_short_say_so(monkeypatch):
    only_chains(monkeypatch)
    monkeypatch.setattr(chains, "MOST_SWEEPS", 1)
    assessment = random_walk(0.2, 0.01, [1990, 2000, 2010, 2015], prior="{uniform: [0, 0.9]}")
    status = MixingSIR(sampler={"ess": 100}).fit(assessment, np.random.default_rng(1)).status
    assert status.startswith("low ESS: 1 of 100; the posterior is too sharp")


@pytest.mark.slow
@pytest.mark.parametrize("by_chains", [False, True])
def test_guided_shocks_agree_with_the_priors_where_both_work(by_chains, size, monkeypatch):
    """Two mixing stocks with a floor, fitted sigmas, a start, an effect and errors in catches."""
    assessment = load_assessment(
        "johnston2005/kf",
        changes={
            "years": [1904, 2005],
            "process_error": {"sd": {"uniform": [0, 0.03]}, "autocorrelation": {"beta": [1, 4]}},
            "stocks.D.start": {"uniform": [0.6, 1]},
            "stocks.E.floor": 120,
            "stocks.E.effects.krill": {
                "on": "K",
                "years": [1970, 2005],
                "size": {"normal": [0, 0.2]},
            },
            "grounds.IV.catches.0.cv": {"uniform": [0.1, 0.4]},
            "observations.cpue_D": None,
            "observations.cpue_E": None,
            "observations.survey_E": None,
        },
    )
    classic = MixingSIR(sampler={"name": "classic", "draws": size(60_000, 3_000_000)})
    monkeypatch.setattr(sampling, "explore", lambda *arguments: None)
    monkeypatch.setattr(sampling, "GUIDED", () if by_chains else (0.01,))
    guided = MixingSIR(sampler={"ess": size(300, 10_000)})
    fits = [e.fit(assessment, np.random.default_rng(2)) for e in (guided, classic)]
    assert fits[0].diagnostics["chains"] == by_chains
    # Shocks are made again for the draws that are kept, and must be the ones that were weighed.
    targets = np.column_stack([fits[0].parameters[f"target[{stock}]"] for stock in "DE"])
    np.testing.assert_allclose(fits[0].quantities["N_1999"], targets, rtol=2e-6)
    draws = [
        np.column_stack([*(fit.quantities[n] for n in ("r", "K")), fit.parameters["process_sd"]])
        for fit in fits
    ]
    errors = [with_mcse(d, 0, f.diagnostics["ess"])[1] for d, f in zip(draws, fits, strict=True)]
    scores = list((np.median(draws[0], axis=0) - np.median(draws[1], axis=0)) / np.hypot(*errors))
    evidence, errors = (
        [fit.diagnostics[f"log_marginal_likelihood{end}"] for fit in fits] for end in ("", "_mcse")
    )
    scores.append((evidence[0] - evidence[1]) / np.hypot(*errors))
    print(f"\nguided less classic, in Monte Carlo errors: {np.round(scores, 2)}, of {errors}")
    assert np.abs(scores).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("by_chains", [False, True])
def test_calibration_passes_and_ignoring_the_shocks_fails(by_chains, size, monkeypatch):
    """Shocks of 5% to 15%, against surveys with a CV of 3%."""
    error = {"sd": {"uniform": [0.05, 0.15]}, "autocorrelation": {"uniform": [0, 0.5]}}
    years = range(1980, 2011, size(15, 3))
    assessment = write_assessment(
        {"process_error": error, "years": [1945, 2010], "grounds.coast.catches.0.cv": 0.2},
        index="year,value,cv\n" + "".join(f"{year},100,0.03\n" for year in years),
    )
    study = {
        "replicates": size(20, 120),
        "truth": {"assessment": assessment, "source": "prior"},
        "opmodels": ["base"],
        "estimators": {
            "mixing_sir": {},
            "ignores": {"extends": "mixing_sir", "changes": {"process_error": None}},
        },
    }
    Path("study.yaml").write_text(yaml.safe_dump(study))
    if by_chains:
        only_chains(monkeypatch)
        monkeypatch.setattr(chains, "CHAINS", size(32, 128))
    results = run("study.yaml", changes={"sampler.ess": size(100, 200)}, cluster=THREADS)
    assert (results["status"].sel(estimator="mixing_sir") == "ok").mean() >= 0.99
    p_values = {}
    for estimator in ("mixing_sir", "ignores"):
        ranks = results["rank"].sel(estimator=estimator, quantity=["r", "K", "N_min", "N_2000"])
        p_values[estimator] = min(
            stats.kstest(x, "uniform", nan_policy="omit").pvalue
            for r in ranks.values.reshape(-1, 4).T
            for x in (r, abs(2 * r - 1))
        )
    print(f"\nsmallest of 8 p-values for uniform ranks: {p_values}")
    assert p_values["ignores"] < 0.01 / 8 < p_values["mixing_sir"]
