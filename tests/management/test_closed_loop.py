"""Closed loops: against the IWC's Fortran, published trials, and what must hold exactly."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rorqual.core.errors import InputError
from rorqual.experiments import open_results, sweep
from rorqual.experiments.closed_loop.tuning import tune
from rorqual.experiments.measures.monte_carlo import quantile
from rorqual.experiments.studies.plans import Job
from rorqual.experiments.studies.runner import plans_of
from rorqual.experiments.studies.study import load_study
from rorqual.reports import write_report
from rorqual.reports.closed_loop import tables
from rorqual.reports.closed_loop.verdicts import of_closed_loop

from ..helpers import THREADS, quickly, write_assessment

OWN_RULE = """
class Halves:
    "Half of one per cent of the latest estimate."

    def __init__(self, fails_in=None):
        self.fails_in = fails_in

    def limits(self, data, rng):
        assert len(data.catches("coast")) == data.year - 1945
        assert max(s.years.max() for s in data.assessment.observations) < data.year
        if data.year == self.fails_in and rng.random() < 0.5:
            raise ZeroDivisionError("unlucky")
        return {"coast": 0.005 * data.estimates("coast").values[-1]}
"""


def small(rules, changes=None, **more):
    """One stock with a logistic truth, managed from 2001 for 20 years."""
    truth = {"assessment": str(Path(write_assessment(changes)).resolve()), "source": "values"}
    truth |= {"K": {"A": 7_000}, "r": {"A": 0.05}}
    management = {"years": 20} | more.pop("management", {})
    return {"replicates": 4, "truth": truth, "rules": rules, "management": management} | more


def rows_of(study, replicates, **changes):
    """By operating model, without a cluster."""
    return {
        label: plan.run([Job(n, truth_of(n), tuple(plan.methods)) for n in replicates])
        for label, (plan, truth_of) in plans_of(load_study(study, changes)).items()
    }


def test_noise_free_trials_follow_the_fortran():
    # Mature whales after 25, 50 and 100 years, from the IWC's control program.
    fortran = {
        "F1_T1_R4": [15.38456, 17.12506, 17.54237],
        "F2_T1_D1": [1275.47761, 1171.72007, 1166.42974],
        "F2_T1_S1": [28.05626, 28.74075, 31.50048],
    }
    for trial, rows in rows_of("rmp_trials", [0], noise=False, opmodels=list(fortran)).items():
        mature = rows["depletion"][0, 0, [55, 80, 130]] * rows["capacity"][0, 0]
        assert mature == pytest.approx(fortran[trial], rel=1e-3)


@pytest.mark.slow
def test_a_base_case_trial_gives_the_published_figures():
    results = quickly("rmp_trials", opmodel="F2_T1_D1")
    cells = results[["performance", "performance_mcse", "published"]].to_dataframe().dropna()
    assert len(cells) == 11
    assert results["published"].sel(statistic="final_median").item() == 0.723
    allowed = 3 * 2**0.5 * cells["performance_mcse"] + 0.0005
    assert (abs(cells["performance"] - cells["published"]) < allowed).all()
    catch, depletion = tables.published(results)
    assert catch.rows[0][catch.headers.index("Catch, median")].endswith("(0.872)")
    assert depletion.rows[0][depletion.headers.index("Final, median")].endswith("(0.723)")


def test_doubled_deaths_or_surveys_undo_a_halved_recovery_factor_draw_for_draw():
    trials = ["base", "deaths_doubled", "surveys_doubled"]
    rows = rows_of("pbr_trials", range(5), opmodels=trials)
    full = rows["base"]["depletion"][rows["base"]["rule"] == "pbr_full"]
    assert len(set(full[:, 0, -1])) == 5
    for trial in trials[1:]:
        np.testing.assert_array_equal(rows[trial]["depletion"][rows[trial]["rule"] == "pbr"], full)


def test_a_replicate_does_not_depend_on_its_batch_or_on_other_rules():
    study = {
        "truth": "leaper2011",
        "opmodels": {"mixed": {"process_error": {"sd": 0.01}, "mixing_sd": 0.2}},
        "management": {"years": 15, "removals": {"cv": 0.3}, "surveys": {"errors": "iwc"}},
    }
    together = rows_of(study | {"rules": ["pbr", "cla"]}, range(4))["mixed"]
    alone = rows_of(study | {"rules": ["cla"]}, [2])["mixed"]
    assert alone["total_catch"].min() > 0
    for name in ("final_depletion", "total_catch", "depletion", "catch"):
        np.testing.assert_array_equal(together[name][5], alone[name][0])


def test_a_constant_catch_follows_the_recursion_and_a_wipe_out_is_an_outcome():
    rules = {"none": {"catch": 0}, "some": {"catch": 60}, "all": {"catch": 900}}
    results = quickly(small(rules, management={"removals": {"bias": 1.5}})).isel(opmodel=0, stock=0)
    whales = 7_000.0
    for year in range(1945, 2021):
        catch = 400 * (1950 <= year < 1965) + 90 * (year > 2000)
        whales += 0.05 * whales * (1 - (whales / 7_000) ** 2.39) - catch
    assert (results["status"] == "ok").all()
    assert results["final_depletion"].sel(rule="some").values == pytest.approx(whales / 7_000)
    assert results["total_catch"].isel(replicate=0).values[:2] == pytest.approx([0, 1_800])
    assert results["total_catch"].sel(rule="all").max() < 9_000
    performance = results["performance"]
    assert performance.sel(statistic="chance_wiped_out").values.tolist() == [0, 0, 1]
    assert performance.sel(statistic="chance_of_goal").values.tolist() == [1, 1, 0]
    assert performance.sel(statistic="aav", rule="some") == pytest.approx(0, abs=1e-6)
    said = of_closed_loop(open_results("out"))[3]
    assert said.text.startswith("all misses the goal") and "wiped out in 100%" in said.details[0]


def test_surveys_and_removals_have_the_stated_errors():
    management = {"years": 1, "surveys": {"first": 2000, "cv": 0.5}, "removals": {"cv": 0.2}}
    study = small({"pbr": {"z": 0}, "fixed": {"catch": 10}}, {"observations.census": None})
    rows = rows_of(study | {"management": management}, range(400))["base"]
    fixed, pbr = (rows["total_catch"][rows["rule"] == rule, 0] for rule in ("fixed", "pbr"))
    seen = pbr / (fixed / 10) / 0.01 / (7_000 * rows["depletion"][0, 0, 55])
    assert fixed.std() == pytest.approx(2, abs=3 * 2 / 800**0.5)
    assert seen.mean() == pytest.approx(1, abs=3 * 0.5 / 20)
    assert np.log(seen).std() == pytest.approx(np.log(1.25) ** 0.5, rel=3 / 800**0.5)


def test_a_user_s_rule_sees_only_the_past_and_fails_only_its_own_replicate():
    Path("mine.py").write_text(OWN_RULE)
    planned = {
        "kind": "abundance",
        "ground": "coast",
        "planned": {"years": [2002, 2012], "cv": 0.1},
    }
    rules = {"mine": {"_target_": "mine.Halves", "fails_in": 2015}}
    rows = rows_of(small(rules, {"observations.later": planned}), range(8))["base"]
    ok = rows["status"] == "ok"
    assert set(rows["status"]) == {"ok", "error: ZeroDivisionError: unlucky"}
    assert np.isnan(rows["final_depletion"][~ok]).all()
    changes = np.diff(rows["catch"][ok][0, 0, 56:76]).round(3).nonzero()[0] + 2002
    assert changes.tolist() == [2003, 2006, 2011, 2013, 2016]


@pytest.mark.slow
def test_an_estimator_that_knows_the_model_holds_the_stock_near_the_law_s_balance():
    exact = {"surveys": {"cv": 0.01, "every": 10}, "years": 150}
    rules = {"fit": {"estimator": "mixing_sir", "quantile": 0.5, "lasts": 10, "phase_out_rate": 0}}
    wider = {"stocks.A.target.prior.uniform": [3_000, 9_000]}
    study = small(rules, wider, noise=False, management=exact, sampler={"ess": 200})
    rows = rows_of(study, [0])["base"]
    # Production, r (1 - D^2.39), equals the catch, 3 r (D - 0.54) / 1.4184, at 0.764.
    assert rows["final_depletion"].item() == pytest.approx(0.764, abs=0.015)
    assert rows["limits_set"].item() == 15 and rows["limits_missed"].item() == 0


def test_the_error_of_a_quantile_matches_its_spread():
    samples = np.random.default_rng(1).standard_normal((400, 400))
    for level in (0.05, 0.5):
        values, errors = np.transpose([quantile(sample, level) for sample in samples])
        assert errors.mean() == pytest.approx(values.std(), rel=0.12)
    assert quantile(np.arange(1.0, 401), 0.05)[0] == pytest.approx(20, abs=0.1)


def test_more_replicates_and_another_goal_keep_what_was_saved():
    study = small(["pbr"])
    before = quickly(study, replicates=2)
    after = quickly(study, replicates=3, **{"management.goal.above": 0.99})
    xr.testing.assert_equal(before["catch"], after["catch"].isel(replicate=slice(2)))
    chances = [r["performance"].sel(statistic="chance_of_goal").item() for r in (before, after)]
    assert chances == [1, 0]
    with pytest.raises(InputError, match="management"):
        quickly(study, **{"management.surveys.cv": 0.3})


@pytest.mark.slow
def test_a_tuned_rule_just_meets_its_goal():
    goal = {"above": 0.8, "chance": 0.7}
    study = small(["pbr"], replicates=40, management={"goal": goal})
    found = tune(study, "recovery_factor", [0.1, 3], output="tuned", cluster=THREADS)
    assert found["lower"] < found["value"] < found["upper"] and found.attrs["safer"] == "lower"
    again = quickly(study, **{"rule.recovery_factor": found["value"].item()})
    reached = np.quantile(again["final_depletion"], 0.3, method="weibull")
    assert reached == pytest.approx(0.8, abs=1e-3)
    assert Path("tuned/tuning.csv").read_text().startswith("rule,setting,value,lower,upper")
    with pytest.raises(InputError, match="the goal is met with recovery_factor at both"):
        tune(study, "recovery_factor", [0.1, 0.2], output="tuned", cluster=THREADS)


@pytest.mark.slow
def test_a_sweep_is_merged_and_reported():
    over = {"rule.recovery_factor": [0.1, 1]}
    results = sweep(small(["pbr"]), over, output="swept", cluster=THREADS)
    low, high = results["performance"].sel(statistic="catch_median").values.ravel()
    assert 5 < high / low < 10
    page = write_report("swept").read_text("utf-8")
    assert "recovery factor 0.1" in page and "Limits are set on coast from 2001 to 2020" in page
    drawn = {path.stem for path in Path("swept/figures").glob("*.png")}
    assert drawn == {"intervals", "trade_off", "trajectories"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"management.start": 1990}, "Give 2001 or later"),
        ({"management.grounds": ["cost"]}, "Did you mean 'coast'"),
        ({"management.survey.cv": 0.2}, "Did you mean 'surveys'"),
        ({"management.surveys.first": 5}, "calendar year"),
        ({"management.part": "matur"}, "management.part"),
        ({"opmodel.management.years": 5}, "set it at the top"),
        ({"rule": "control_law", "rule.estimator": "mixing"}, "Did you mean 'mixing_sir'"),
    ],
)
def test_mistakes_are_explained_before_anything_runs(changes, message):
    with pytest.raises(InputError, match=message):
        plans_of(load_study(small(["pbr"]), changes))
