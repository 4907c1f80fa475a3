"""Tipping points, the value of data and the audit, from files to results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from rorqual.assessments import InputError
from rorqual.experiments import audit, open_results, stress, value_of_data
from rorqual.reports.study.biases import with_biases

from ...helpers import THREADS, only, parts, write_assessment

# Takes the latest abundances at their weighted word, so that its errors are known exactly.
NAIVE = """
import numpy as np
from rorqual.estimators import Estimate

class Naive:
    def fit(self, assessment, rng):
        counts = [s for s in assessment.observations if s.kind == "abundance"]
        precision = np.array([1 / s.covariance[0, 0] for s in counts])
        centre = precision @ [np.log(s.observed[0]) for s in counts] / precision.sum()
        levels = np.exp(centre + np.linspace(-1, 1, 21) / precision.sum() ** 0.5)
        paths = np.multiply.outer(levels, np.ones((len(assessment.years), 1)))
        return Estimate.from_trajectories(assessment, r=np.full((21, 1), 0.05), trajectories=paths)
"""
UNHUNTED = {"grounds.coast.catches": [{"each_year": 1e-6, "years": [1950, 1951]}]}


def naive_study(opmodels, changes=UNHUNTED, **settings):
    Path("mine.py").write_text(NAIVE)
    truth = {"assessment": write_assessment(changes), "source": "values"}
    document = {
        "truth": truth | {"K": {"A": 3_000}, "r": {"A": 0.05}},
        "opmodels": opmodels,
        "estimators": {"naive": {"_target_": "mine.Naive"}},
    }
    Path("study.yaml").write_text(yaml.safe_dump(document | settings, sort_keys=False))
    return "study.yaml"


def test_tipping_points_and_ranks_where_they_are_known():
    opmodels = {
        "high": {"surveys": {"census": {"bias": 1.2}}},
        "drift": {"surveys": {"index": {"drift": 0.01}}},
        "dome": {"changes": {"mu": 5}},
    }
    ranges = {"high": {"surveys.census.bias": [1, 0.5]}}
    study = naive_study(opmodels, noise=False, tolerance=0.1, ranges=ranges)
    found = stress(study, output="out", cluster=THREADS)
    table = pd.read_csv("out/tipping_points.csv").query("quantity == 'K'").set_index("opmodel")
    assert list(table) == ["key", "stock", "quantity", "value", "lower", "upper", "measure"]
    assert table["key"].tolist() == ["surveys.census.bias", "surveys.index.drift", "changes.mu"]
    np.testing.assert_allclose(table["value"], [0.9, np.nan, np.nan], rtol=1e-6)
    ranked = found.sel(stock="A", quantity="K")
    np.testing.assert_allclose(ranked["share"], [1, 0, 0], atol=1e-6)
    assert ranked["effect"][0] == pytest.approx(-0.5)

    made = parts("out/trials")
    xr.testing.assert_equal(stress(study, output="out", cluster=THREADS), found)
    assert parts("out/trials") == made
    xr.testing.assert_equal(open_results("out"), found)
    looser = stress(study, changes={"tolerance": 0.2}, output="out", cluster=THREADS)
    assert looser["value"].sel(stock="A", quantity="K")[0] == pytest.approx(0.8)


def test_the_range_ends_where_the_truths_die_out():
    opmodels = {"unreported": {}}
    ranges = {"unreported": {"unreported.share": [0, 0.9]}}
    study = naive_study(opmodels, {}, noise=False, ranges=ranges)
    found = stress(study, changes={"truth.K.A": 9_000}, cluster=THREADS).squeeze()
    assert 0.3 < found["reached"] < 0.5  # 6,000 recorded whales, and 9,000 with their calves
    assert found["stopped_by"].item().startswith("truth wiped out")


def test_a_study_with_nothing_to_stress_says_so():
    with pytest.raises(InputError, match="no operating model departs"):
        stress(naive_study({"base": {}}), cluster=THREADS)


def test_the_value_of_a_second_census_is_that_of_averaging():
    def census(cv):
        return {"kind": "abundance", "ground": "coast", "planned": {"years": [2010], "cv": cv}}

    planned = {"observations.rough": census(0.3), "observations.good": census(0.15)}
    study = naive_study({"base": {}}, UNHUNTED | planned, replicates=150)
    found = value_of_data(study, output="out", cluster=THREADS).sel(quantity="K").squeeze()
    assert found["survey"].values.tolist() == ["good", "rough"]
    expected = 1 - np.sqrt([1 / 2, 4 / 5])
    for fall in ("error_fall", "width_fall"):
        # 0.015 allows for the skew of a lognormal estimate.
        assert (abs(found[fall] - expected) < 3 * found[f"{fall}_mcse"] + 0.015).all()
    assert pd.read_csv("out/new_data.csv").groupby("survey")["rank"].first().to_dict() == {
        "good": 1,
        "rough": 2,
    }


@pytest.mark.slow
def test_an_audit_tells_the_harmless_from_the_hidden_and_the_detectable():
    index = "year,value,cv\n" + "".join(
        f"{y},{1.06 ** (y - 1985):.3f},0.1\n" for y in range(1985, 2001)
    )
    opmodels = {
        "slight": {"unreported": {"share": 0.01}},
        "unseen": {"unreported": {"share": 0.4}},
        "noisy": {"unreported": {"share": 0.4}, "changes": {"observations.index.cv": 0.5}},
    }
    opmodels = {label: {"extends": "base"} | block for label, block in opmodels.items()}
    opmodels["sabbatical"] = {"extends": "sabbatical"}
    changes = {"opmodels": opmodels, "replicates": 100, "sampler.ess": 100, "quantities": ["K"]}
    changes["plausible"] = only(unreported={"share": {"chance": 0.5}})
    found = audit(write_assessment(index=index), changes=changes, output="out", cluster=THREADS)
    table = pd.read_csv("out/audit.csv")
    assert ",".join(table) == (
        "opmodel,stock,quantity,added_bias,added_bias_mcse,detection_rate,verdict,"
        "log_bayes_factor,shift,coverage,relative_rmse,measure"
    )
    assert table["verdict"].tolist() == ["harmless", "harmful and hidden", "harmful but detectable"]
    assert table["log_bayes_factor"].isna().tolist() == [False, False, True]  # other data
    assert found["n_replicates"].sel(opmodel="slight") < 100
    assert found["not_applicable"].sel(left_out="sabbatical") == "It needs two or more stocks."
    assert Path("out/fit/diagnostics.csv").exists()


@pytest.mark.slow
def test_results_reports_and_audits_give_one_added_bias():
    # A flat index leaves r near 0, so that K and r take different measures.
    index = "year,value,cv\n1985,100,0.2\n1990,100,0.2\n1995,100,0.2\n2000,100,0.2\n"
    changes = {"opmodels": ["unreported"], "replicates": 25, "sampler.ess": 100}
    changes["plausible"] = only(mu={"chance": 0.5})
    found = audit(write_assessment(index=index), changes=changes, output="out", cluster=THREADS)
    trials = open_results("out/trials")
    table = pd.read_csv("out/audit.csv").set_index("quantity")
    assert table["measure"][["K", "r"]].tolist() == ["added_bias", "scaled_added_bias"]
    for quantity, measure in table["measure"].items():
        cell = {"opmodel": "unreported", "quantity": quantity}
        saved = trials[measure].sel(cell).item()
        assert with_biases(trials)["added"].sel(cell).item() == pytest.approx(saved, rel=1e-12)
        assert found["added_bias"].sel(cell).item() == pytest.approx(saved, rel=1e-12)
