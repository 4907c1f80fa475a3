"""Small studies that once broke the rules of `test_invariants`, each with its right value."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rorqual.assessments import InputError, load_assessment
from rorqual.estimators import InterchangeSIR, SeparateStocksSIR
from rorqual.experiments import fit, rerun, stress, tune
from rorqual.experiments.closed_loop.loop import Loop
from rorqual.experiments.studies.plans import Job
from rorqual.experiments.studies.runner import plans_of
from rorqual.experiments.studies.study import load_study
from rorqual.management import PBR, Data
from rorqual.opmodels import OperatingModel, Truth
from rorqual.reports.closed_loop.verdicts import of_closed_loop, of_tuning, verdict_on
from rorqual.reports.study import biases as standing
from rorqual.reports.study.biases import with_biases
from rorqual.reports.study.verdicts import of_study
from tests.helpers import DATA, THREADS, quickly
from tests.invariants.made_up import results_of

KNOWN = {"assessment": "one.yaml", "source": "values", "K": {"A": 10_000}, "r": {"A": 0.04}}
DRAWN = {"assessment": "one.yaml", "source": "prior", "draws": 100}
QUICK = {"sampler": {"ess": 300}}
DIGEST = {"estimators": {"digest": {"_target_": "probes.Digest"}}}


@pytest.fixture(autouse=True)
def _with_the_files(_in_an_empty_folder):
    shutil.copytree(DATA / "faults" / "studies", ".", dirs_exist_ok=True)
    shutil.copy(Path(__file__).with_name("probes.py"), ".")


def told(study, year, catch=0):
    """What a rule knows in `year`, after asking for `catch` on every ground in each year."""
    rules = {"spy": {"_target_": "probes.Greedy", "catches": [catch] * 9}}
    ((plan, truth_of),) = plans_of(load_study(study | {"rules": rules})).values()
    Loop(plan._begin([Job(0, truth_of(0), ())]), plan.methods["spy"], [0]).run()
    return next(data for data in plan.methods["spy"].rule.told if data.year == year)


def seen(data, name):
    (series,) = (one for one in data.assessment.observations if one.name == name)
    return dict(zip(series.years.tolist(), series.observed, strict=True))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("sabbatical", [[0.4, 0.2], [0.1, 0.8]]),
        ("tourist", [[0.5, 0.2], [0.1, 1.0]]),
        ("migrant", [[0.5, 0.0], [0.0, 1.0]]),
    ],
)
def test_interchange_starts_from_the_shares_that_the_assessment_has(kind, expected):
    half = load_assessment("half.yaml")
    truth = Truth(r=np.full(2, 0.04), capacity=np.full(2, 1e4))
    for rate, shares in ((0, [[0.5, 0], [0, 1]]), (0.2, expected)):
        model = OperatingModel(interchange={"kind": kind, "rate": rate})
        np.testing.assert_allclose(
            model.world(half, truth, np.random.default_rng(1)).shares[0], shares
        )


def test_the_estimators_that_move_stocks_keep_a_partial_share_too():
    half = load_assessment("half.yaml")
    assert SeparateStocksSIR().adapt(half).shares_at({}).tolist() == [[0.5, 0], [0, 1]]
    visiting = InterchangeSIR().adapt(half)
    shares = visiting.shares_at({"interchange_A": 0.2, "interchange_B": 0.2})
    np.testing.assert_allclose(shares, [[0.4, 0.2], [0.1, 0.8]])
    assert visiting.stocks[0].target == half.stocks[0].target


GIVES_UP = """
import csv, sys
whales = float(list(csv.DictReader(open("observations.csv")))[-1]["value"])
year = list(csv.reader(open("settings.csv")))[-1][3]
if whales < 4000:
    sys.exit("did not converge")
rows = f"A,r,0.04\\nA,K,{whales}\\nA,N_{year},{whales}\\n"
open("estimates.csv", "w").write("stock,quantity,median\\n" + rows)
"""
SAME = """
from rorqual.management import NoLimitError
class Same:
    def __init__(self, breaks=False):
        self.error = ZeroDivisionError if breaks else NoLimitError
    def limits(self, data, rng):
        whales = data.estimates("sea").values[-1]
        if whales < 4000:
            raise self.error("did not converge")
        return {"sea": [0.025 * whales] * 10}
"""
HUNTED = {
    "truth": DRAWN | {"assessment": "hunted.yaml"},
    "management": {
        "years": 60,
        "surveys": {"every": 10, "cv": 0.05},
        "goal": {"above": 0.55, "chance": 0.8},
    },
}


def test_a_failed_fit_sets_no_limit_and_its_run_goes_on():
    Path("fit.py").write_text(GIVES_UP)
    Path("same.py").write_text(SAME)
    law = {"estimator": "theirs", "harvest_rate": 0.025, "lasts": 10, "phase_out_rate": 0}
    rules = {"program": law, "same": {"_target_": "same.Same"}}
    theirs = {"theirs": {"command": [sys.executable, "-S", "fit.py"]}}
    results = results_of(HUNTED | {"replicates": 4, "estimators": theirs, "rules": rules})
    assert results["n_ok"].values.tolist() == [[4, 4]]
    assert results["limits_missed"].sum() > 0
    for name in ("final_depletion", "limits_missed"):
        np.testing.assert_allclose(*results[name].values[0], rtol=1e-5)
    assert "did not converge" in str(of_closed_loop(results))


def test_runs_that_end_in_an_error_cannot_make_a_rule_meet_its_goal():
    Path("same.py").write_text(SAME)
    rules = {"same": {"_target_": "same.Same"}, "broken": {"_target_": "same.Same", "breaks": True}}
    study = HUNTED | {"replicates": 100, "rules": rules}
    results = results_of(study)
    chances = results["performance"].sel(statistic="chance_of_goal").values.ravel()
    assert chances[0] == pytest.approx(0.74, abs=0.09) and chances[1] > 0.8  # two errors of 100
    assert verdict_on(results.sel(rule="broken")).words == "lost too many runs to be judged"
    with pytest.raises(InputError, match="runs ended in an error"):
        tune(study | {"rules": {"broken": rules["broken"]}}, "breaks", [1, 2], cluster=THREADS)


def test_a_rule_that_never_sets_a_limit_does_not_meet_the_goal():
    broken = {"broken": {"_target_": "probes.Flatterer", "capacity": 1, "most": 0}}
    study = {"noise": False, "truth": KNOWN, "estimators": broken}
    results = results_of(study | {"rules": {"law": {"estimator": "broken"}}})
    assert verdict_on(results.sel(rule="law")).words == "never set a limit"


def test_one_replicate_of_a_random_truth_gets_no_verdict():
    opmodels = {"base": {}, "shocks": {"process_error": {"sd": 0.03}}}
    study = QUICK | {"noise": False, "truth": KNOWN, "opmodels": opmodels}
    for results in (found := results_of(study), found.drop_vars("by_chance")):  # as once saved
        base, shocks = standing.judgements(with_biases(results.assign_attrs(tolerance=0.2)))
        assert (base.verdict, shocks.verdict) == (standing.WITHIN, standing.UNDECIDED)
    assert stress(study, cluster=THREADS, output="tips")["value"].isnull().all()
    shocked = {"opmodels": {"shocks": opmodels["shocks"]}, "rules": ["constant"]}
    tuned = tune(study | shocked, "catch", [0, 400], cluster=THREADS)
    assert of_tuning(tuned)[-1].tone == "unsure"


def test_a_rival_that_changes_its_title_keeps_the_covariate_that_is_held():
    regime = {"stocks.A.effects.regime": {"on": "K", "years": [1990, 2010], "size": -0.7}}
    rivals = {"plain": {"extends": "mixing_sir"}, "retitled": {"changes": {"title": "The same"}}}
    law = {"protection": 0.3, "lasts": 10, "phase_out_rate": 0}
    study = QUICK | {"noise": False, "truth": KNOWN | {"changes": regime}, "estimators": rivals}
    study["rules"] = {name: law | {"estimator": name} for name in rivals}
    results = results_of(study | {"management": {"years": 50, "surveys": {"every": 10}}})
    plain, retitled = results["total_catch"].values.ravel()
    assert plain == retitled == pytest.approx(2_900, rel=0.05)


@pytest.mark.parametrize(
    ("effect", "lasts"),
    [
        ({"in_years": [2009, 2010]}, False),
        ({"years": [2010, 2010]}, False),
        ({"years": [2000, 2010]}, True),
    ],
)
def test_a_die_off_in_the_last_year_is_not_repeated_under_management(effect, lasts):
    changes = {"stocks.A.effects.deaths": {"on": "survival", "size": -0.1} | effect}
    study = {"noise": False, "truth": KNOWN | {"changes": changes}, "rules": ["no_catch"]}
    final = results_of(study)["final_depletion"].item()
    assert final < 0.01 if lasts else final > 0.99


def test_a_truth_that_dies_in_the_projection_is_kept_and_stays_at_0():
    slaughter = {"grounds.sea.future_catches": [{"each_year": 2_500, "years": [2006, 2009]}]}
    truth = DRAWN | {"changes": slaughter | {"report_years": [2010]}}
    results = results_of(QUICK | {"replicates": 30, "truth": truth})
    assert results["n_used"].item() == 30
    last = results["truth"].sel(quantity="N_2010")
    assert (last == 0).sum() > 10 and (last >= 0).all()
    assert results["median_relative_error"].notnull().all()


def test_a_rival_with_fewer_categories_gets_just_the_whales_in_those():
    changes = {"observations.genes.categories": ["A", "B"]}
    changes |= {"observations.ca.cv": 1.0, "observations.cb.cv": 1.0}
    truth = {"assessment": "three.yaml", "source": "values"}
    truth |= {"K": {"A": 1_000, "B": 1_000, "C": 8_000}, "r": dict.fromkeys("ABC", 0.04)}
    study = {"noise": False, "truth": truth, "estimators": {"two": {"changes": changes}}}
    for tree in rerun(study, replicate=0), fit("three.yaml", changes=changes):
        capacity = tree["posterior"]["K"].values.reshape(-1, 3)
        # 20 whales of each give ln(A / B) a variance of 1/10, and the censuses one of 2.
        spread = (10 + 1 / 2) ** -0.5
        assert np.log(capacity[:, 0] / capacity[:, 1]).std() == pytest.approx(spread, rel=0.08)


def test_a_hyperstable_survey_reads_a_steady_stock_the_same_under_management():
    steady = {"stocks.A.start": 0.3, "stocks.A.r": 0, "grounds.sea.catches": []}
    study = {"noise": False, "truth": KNOWN | {"r": {"A": 0}, "changes": steady}}
    study["opmodels"] = {"h": {"surveys": {"abundance": {"hyperstability": 0.5}}}}
    data = told(study | {"management": {"years": 12}}, 2016)
    np.testing.assert_allclose(data.estimates("sea").values, [3_000] * 4)


@pytest.mark.parametrize("truth", [DRAWN, KNOWN])
@pytest.mark.parametrize(
    "tiny", [{"grounds.sea.catches.0.cv": 1e-6}, {"process_error.sd": 0.050001}]
)
def test_a_tiny_change_to_one_source_of_chance_redraws_no_shock(truth, tiny):
    truth = truth | {"changes": {"process_error": {"sd": 0.05}}}
    opmodels = {"base": {}, "tiny": {"changes": tiny}}
    results = results_of(DIGEST | {"replicates": 5, "truth": truth, "opmodels": opmodels})
    np.testing.assert_allclose(*results["true_trajectory"].values, rtol=1e-3)


def test_a_rule_is_told_on_which_ground_the_whales_ran_out():
    truth = {"assessment": "two.yaml", "source": "values"}
    truth |= {"K": {"A": 150, "B": 10_000}, "r": {"A": 0, "B": 0.04}}
    data = told({"noise": False, "truth": truth, "management": {"years": 6}}, 2005, catch=100)
    np.testing.assert_allclose(data.catches("a")[1:], [100, 50, 0, 0, 0], atol=1e-9)
    np.testing.assert_allclose(data.catches("b")[1:], [100] * 5)


def test_a_rule_has_the_planned_counts_that_have_been_made():
    planned = {"years": [2008, 2012, 2016, 2030], "cv": 0.1}
    shore = {"kind": "counts", "ground": "sea", "planned": planned}
    study = {"truth": KNOWN | {"changes": {"years": [1950, 2040], "observations.shore": shore}}}
    study["management"] = {"start": 2006, "years": 40, "surveys": {"every": 50}}
    counts, later = (seen(told(study, year), "shore") for year in (2020, 2035))
    assert list(counts) == [2008, 2012, 2016]
    assert counts.items() < later.items()
    assert np.mean(list(counts.values())) == pytest.approx(100, abs=25)  # 1 / cv^2, and growth


@pytest.mark.parametrize("census", ["planned", "made"])
def test_truths_from_the_prior_keep_above_the_floor_until_the_data_end(census):
    changes = {"process_error": {"sd": 0.1}, "stocks.A.floor": 3_000}
    changes["stocks.A.target"] = {"year": 1970, "prior": {"loguniform": [3_000, 6_000]}}
    if census == "made":
        made = {"planned": None, "file": "census.csv", "column": "C", "cv": 0.1}
        changes["observations.census"] = made
    results = results_of(DIGEST | {"replicates": 30, "truth": DRAWN | {"changes": changes}})
    assert (results["truth"].sel(quantity="N_min") >= 3_000).all()


def test_a_changed_goal_is_never_answered_with_the_old_chance():
    study = {"replicates": 20, "truth": DRAWN, "rules": {"c": {"catch": 60}}}
    for above in (0.9, 0.5):
        results = quickly(study | {"management": {"goal": {"above": above}}})
        chance = results["performance"].sel(statistic="chance_of_goal").item()
        assert chance == (results["final_depletion"] > above).mean()
        shutil.rmtree("out/parts")


def test_a_lumped_rival_that_is_added_later_has_the_others_judged_on_its_sum():
    census = {"kind": "abundance", "planned": {"years": [2005], "cv": 0.1}}
    series = {"observations": {f"c{g}": census | {"ground": g} for g in "ab"}}
    truth = {"assessment": "two.yaml", "changes": series, "source": "values"}
    truth |= {"K": {"A": 5_000, "B": 5_000}, "r": {"A": 0.04, "B": 0.04}}
    study = QUICK | {"replicates": 3, "truth": truth, "estimators": {"mixing_sir": {}}}
    more = study | {"estimators": {"mixing_sir": {}, "lump": {"assessment": "lumped.yaml"}}}
    quickly(study)
    extended = quickly(more)
    assert extended["relative_bias"].sel(stock="A+B", quantity="K").notnull().all()
    xr.testing.assert_equal(extended, results_of(more))


@pytest.mark.parametrize("methods", [DIGEST, {"rules": ["no_catch"]}])
def test_a_note_is_kept_whatever_words_it_holds(methods):
    Path("planned_quota.csv").write_text("year,value\n2000,9000\n2001,\n2002,9000\n")
    counted = {"kind": "abundance", "ground": "sea", "file": "planned_quota.csv", "cv": 0.1}
    quota = {"observations.counted": counted}
    notes = load_study({"truth": KNOWN | {"changes": quota}} | methods).plans["base"].notes()
    assert any("planned_quota.csv" in note for note in notes)
    assert not any("a fit leaves it out" in note for note in notes)


@pytest.mark.parametrize("belief", [{"stocks.A.floor": 9_000}, {"stocks.A.r": 0.045}])
def test_a_truth_that_a_rival_rules_out_is_told_of(belief):
    digest = DIGEST["estimators"]["digest"]
    estimators = {"open": digest, "closed": digest | {"changes": belief}}
    results = results_of({"truth": KNOWN, "estimators": estimators})
    assert results["outside_own_prior"].values.ravel().tolist() == [0, 1]
    assert "of closed." in of_study(results, 0.05)[-1].text


def test_pbr_takes_the_cv_of_the_whales_and_not_of_their_power():
    Path("roots.csv").write_text("year,value\n2005,100\n")
    roots = {"planned": None, "file": "roots.csv", "cv": 0.1, "power": 0.5}
    assessment = load_assessment("one.yaml", changes={"observations.census": roots})
    fewest = 100**2 / np.exp(0.842 * np.sqrt(np.log(1.01)) / 0.5)
    assert PBR().limits(Data.of(assessment, 2006))["sea"][0] == pytest.approx(0.01 * fewest)
