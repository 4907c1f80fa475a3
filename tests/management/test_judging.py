"""Rules against no catch, against single-stock trials, and over worlds that the data weigh."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import special

from rorqual.core.errors import InputError
from rorqual.experiments.closed_loop.tuning import tune
from rorqual.experiments.measures.worlds import most_plausible_failure, overall, weights
from rorqual.reports import write_report
from rorqual.reports.closed_loop.verdicts import of_closed_loop, verdict_on
from rorqual.reports.common.formats import named

from ..helpers import THREADS, only, quickly, write_assessment
from .test_closed_loop import rows_of, small

RULES = {"no_catch": {}, "few": {"catch": 3}, "many": {"catch": 150}}


def test_a_rule_is_judged_against_the_same_world_with_no_catch():
    study = small(RULES, replicates=80, management={"goal": {"above": 0.999}})
    results = quickly(study | {"opmodels": {"shaken": {"process_error": {"sd": 0.01}}}})
    idle = results.sel(rule="no_catch", drop=True)
    np.testing.assert_allclose(results["unhunted_final_depletion"], idle["final_depletion"])
    assert idle["final_depletion"].std() > 0.01
    relative = results["depletion"] / idle["depletion"]
    np.testing.assert_allclose(results["lowest_relative"], relative.min("year"), rtol=1e-6)
    words = [verdict_on(results.sel(rule=rule)).words for rule in RULES]
    assert (words[0], words[2]) == ("does no harm", "does harm")
    assert "even with no catch" in of_closed_loop(results)[0].text
    write_report("out")


def test_a_description_is_cut_only_between_sentences():
    long = "Whales compete, as Leaper et al. Have it" + ", and so on" * 10 + "."
    assert named("x", f"{long} More.").about == long
    assert named("x", f"Short. {long}").about == "Short."


def test_a_rate_goes_on_beside_the_hunt():
    terms = [{"file": "catches.csv"}, {"rate": 0.01}]
    results = quickly(small(RULES, {"grounds.coast.catches": terms, "years": [1945, 2005]}))
    for rule, catch in zip(RULES, (0, 3, 150), strict=True):
        one = results.sel(rule=rule, replicate=0).squeeze()
        whales = 7_000 * one["depletion"].sel(year=slice(2001, 2021)).values
        growth = 0.05 * whales * (1 - (whales / 7_000) ** 2.39)
        np.testing.assert_allclose(whales[1:], (0.99 * whales + growth - catch)[:-1], rtol=1e-6)
        assert one["total_catch"] == pytest.approx(20 * catch)
        assert one["total_bycatch"] == pytest.approx(0.01 * whales[:-1].sum(), rel=1e-6)
    assert (results["final_relative"].sel(rule="no_catch") == 1).all()


@pytest.mark.parametrize("opmodel", [{}, {"extends": "iwc_ages", "ages": {"msyr": 0.02}}])
def test_stocks_that_do_not_mix_are_their_own_single_stock_trials(opmodel):
    stock = {"r": 0.03, "target": {"year": 1999, "prior": {"uniform": [1, 9_000]}}}
    document = {"years": [1970, 2060], "stocks": {"A": stock, "B": stock}, "grounds": {}}
    for name, catch in (("A", 150), ("B", 30)):
        hunt = [{"each_year": catch, "years": [1970, 1999]}]
        document["grounds"][f"sea_{name}"] = {"stocks": {name: 1}, "catches": hunt}
    Path("apart.yaml").write_text(yaml.safe_dump(document))
    truth = {"assessment": "apart.yaml", "source": "values", "K": {"A": 9_000, "B": 5_000}}
    quantiles = {"tuned": 0.402, "between": 0.47, "loose": 0.5222, "rash": 0.65}
    results = quickly(
        {
            "replicates": 20,
            "truth": truth | {"r": {"A": 0.03, "B": 0.02}},
            "opmodels": {"apart": opmodel | {"surveys": {"future": {"bias": 1.2}}}},
            "rules": {name: {"extends": "cla", "quantile": q} for name, q in quantiles.items()},
            "management": {"years": 50, "acceptability": True},
        }
    ).sel(opmodel="apart")
    for rule, tuning in (("tuned", "0.72"), ("loose", "0.60")):
        for name in ("final_depletion", "lowest_relative"):
            alone = results[f"single_{name}"].sel(tuning=tuning)
            np.testing.assert_allclose(results[name].sel(rule=rule), alone, rtol=5e-4)
    verdicts = ["acceptable", "borderline", "borderline", "unacceptable"]
    assert results["acceptability"].values.T.tolist() == [verdicts] * 2
    assert set(pd.read_csv("out/summary.csv")["acceptability"]) == set(verdicts)
    assert "has not been run beside it" in write_report("out").read_text("utf-8")


def conditioned(rules, **more):
    file = str(Path(write_assessment()).resolve())
    study = {"replicates": 60, "rules": rules, "management": {"years": 30}}
    return study | {"truth": {"assessment": file, "source": "conditioned", "draws": 100}} | more


WORLDS = {
    "base": {},
    "hidden": {"unreported": {"share": 0.7}},
    "flat_index": {"surveys": {"index": {"hyperstability": 0.5}}},
}


def test_the_real_data_weigh_the_trials():
    results = quickly(conditioned({"some": {"catch": 90}}, opmodels=WORLDS))
    weight = special.softmax(results["conditioned_log_marginal_likelihood"].values)
    np.testing.assert_allclose(weights(results), weight)
    met = (results["final_depletion"] > 0.5).mean("replicate").squeeze().values
    found = overall(results)["performance"].sel(statistic="chance_of_goal").item()
    assert found == pytest.approx(weight @ met)
    assert met.min() < found < met.max()
    table = pd.read_csv("out/summary.csv").set_index(["opmodel", "statistic"])
    assert table.loc[("(weighted)", "chance_of_goal"), "value"] == pytest.approx(found)
    assert most_plausible_failure(results, "some").opmodel == "hidden"
    assert "most plausible world in which it fails is hidden" in write_report("out").read_text(
        "utf-8"
    )


def test_the_departure_that_makes_a_rule_fail_is_named():
    harmless = {"surveys": {"index": {"drift": {"normal": [0, 0.001], "chance": 0.7}}}}
    model = only(unreported={"share": {"uniform": [0.7, 0.8], "chance": 0.4}}) | harmless
    study = conditioned({"some": {"catch": 90}}, opmodels={"plausible": model})
    results = quickly(study)
    failure = most_plausible_failure(results, "some")
    assert failure.departure == "unreported.share"
    assert failure.plausibility == results["departures"].str.contains("unreported").mean()


@pytest.mark.slow
def test_a_rule_is_tuned_to_the_chance_over_all_trials():
    study = conditioned({"some": {"catch": 0}}, opmodels=WORLDS)
    changes = {"management.goal": {"chance": 0.7, "over": "all"}}
    value = tune(study, "catch", [0, 400], changes=changes, cluster=THREADS)["value"].item()
    results = quickly(study, **{"rules.some.catch": value})
    found = overall(results)["performance"].sel(statistic="chance_of_goal").item()
    assert found == pytest.approx(0.7, abs=0.02)  # a run or two
    with pytest.raises(InputError, match="conditioned"):
        tune(small({"some": {"catch": 0}}), "catch", [0, 400], changes=changes, cluster=THREADS)


def test_replicates_with_life_histories_of_their_own_do_not_depend_on_their_batch():
    ages = {"survival": {"uniform": [0.96, 0.99]}, "maturity": {"age": {"integers": [5, 8]}}}
    file = write_assessment({"ages": ages | {"sexes": {}}, "stocks.A.r": {"uniform": [0.01, 0.05]}})
    study = {"truth": {"assessment": file, "source": "prior", "draws": 100}, "rules": ["pbr"]}
    study["management"] = {"years": 10, "acceptability": True}
    together, alone = (rows_of(study, numbers)["base"] for numbers in (range(4), [3]))
    assert set(together["status"]) == {"ok"}
    for name in ("depletion", "lowest_relative", "single_final_depletion"):
        assert np.isfinite(alone[name]).any()
        np.testing.assert_allclose(together[name][3:], alone[name], rtol=1e-6)
