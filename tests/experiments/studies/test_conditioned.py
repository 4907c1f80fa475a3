"""Operating models with priors, and truths that are drawn from each model's own fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rorqual.assessments import InputError
from rorqual.cli.main import main
from rorqual.experiments import fit, open_results
from rorqual.experiments.studies.runner import plans_of
from rorqual.experiments.studies.study import load_study
from rorqual.reports import write_report

from ...helpers import quickly, write_assessment

DRIFT = {"surveys": {"index": {"drift": 0.04}}}


def truths_of(opmodels, count, **truth):
    study = {"truth": {"assessment": write_assessment(), **truth}, "opmodels": opmodels}
    plans = plans_of(load_study(study)).values()
    return [[truth_of(n) for n in range(count)] for _, truth_of in plans]


def test_each_truth_draws_its_own_strength_as_often_as_its_chance_says():
    block = {"unreported": {"share": {"uniform": [0.1, 0.3], "chance": 0.25}}}
    (truths,) = truths_of({"perhaps": block}, 600, draws=100)
    shares = np.array([truth.parameters["unreported_share"] for truth in truths])
    assert (shares > 0).mean() == pytest.approx(0.25, abs=4 * (0.25 * 0.75 / 600) ** 0.5)
    assert stats.kstest(shares[shares > 0], stats.uniform(0.1, 0.2).cdf).pvalue > 0.001


def test_conditioned_truths_follow_their_own_fit():
    plain, drifting = truths_of({"base": {}, "drifting": DRIFT}, 300, source="conditioned")
    r = np.array([[truth.r[0] for truth in truths] for truths in (plain, drifting)])
    fitted = fit("assessment.yaml", changes={"estimator.assumes": DRIFT})["posterior"]["r"].values
    assert stats.ks_2samp(r[1], fitted.ravel()).pvalue > 0.001
    assert r[0].mean() - r[1].mean() > 0.02


@pytest.mark.slow
def test_a_conditioned_truth_meets_the_estimator_that_believes_in_it():
    study = {"replicates": 60, "sampler": {"ess": 200}, "opmodels": {"base": {}, "drifting": DRIFT}}
    study["truth"] = {"assessment": write_assessment(), "source": "conditioned"}
    study["estimators"] = {"mixing_sir": {}, "knowing": {"assumes": DRIFT}}
    results = quickly(study).sel(opmodel="drifting", quantity="r", stock="A")
    plain, knowing = results["bias"].values
    assert plain > 0.025
    assert abs(knowing) < 0.01
    page = write_report("out").read_text("utf-8")
    assert "own fit" in page
    assert "On the real data, drifting has a log Bayes factor of" in page


@pytest.mark.slow
def test_a_closed_loop_takes_uncertain_truths_and_a_rule_that_assumes_them():
    block = {
        "unreported": {"share": {"uniform": [0, 0.3], "chance": 0.5}},
        "extends": "catastrophes",
    }
    study = {"replicates": 3, "sampler": {"ess": 50}, "opmodels": {"unsure": block}}
    study["truth"] = {"assessment": write_assessment(), "source": "conditioned", "draws": 100}
    study["estimators"] = {"mixing_sir": {}, "knowing": {"assumes": block}}
    study["rules"] = {name: {"estimator": name} for name in study["estimators"]}
    results = quickly(study | {"management": {"years": 10}})
    assert (results["status"] == "ok").all()
    plain, knowing = results["catch"].sum([d for d in results["catch"].dims if d != "rule"]).values
    assert 0 < knowing != plain


def test_the_command_line_assumes_a_model_and_saves_its_departures(capsys):
    prior = "estimator.assumes.surveys.index.drift={normal: [0, 0.02], chance: 0.25}"
    words = ["fit", write_assessment(), "estimator.assumes=unreported", prior, "sampler.ess=300"]
    assert main([*words, "output=out", "report=false"]) == 0
    assert "Chance after" in capsys.readouterr().out
    (row,) = pd.read_csv("out/departures.csv").to_dict("records")
    drawn = open_results("out")["posterior"]["index_drift"]
    assert (row["prior_chance"], row["chance"]) == (0.25, pytest.approx((drawn != 0).mean().item()))


def test_a_world_that_no_history_fits_is_refused_under_its_own_name():
    doomed = {"catastrophes": {"probability": 1, "mortality": 0.5}}
    with pytest.raises(InputError, match=r"opmodels\.doomed: truth"):
        truths_of({"doomed": doomed}, 1, source="conditioned", changes={"stocks.A.floor": 6_000})


@pytest.mark.parametrize(
    "own, block", [("msy_level", {"mu": 1}), ("depensation", {"depensation": 0.01})]
)
def test_a_model_may_replace_what_the_assessment_estimates(own, block):
    prior = {"uniform": [0.4, 0.8] if own == "msy_level" else [0, 0.05]}
    truth = {"assessment": write_assessment({own: prior}), "source": "conditioned", "draws": 100}
    ((plan, truth_of),) = plans_of(
        load_study({"truth": truth, "opmodels": {"own": block}})
    ).values()
    population, _ = plan.simulate(0, truth_of(0))
    assert population.abundance[0] == pytest.approx(truth_of(0).capacity)
