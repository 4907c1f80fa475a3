"""Rules that hold for any study, tried on assessments that are made at random."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

from rorqual.assessments import load_assessment
from rorqual.assessments.documents import merge
from rorqual.estimators import MixingSIR
from rorqual.estimators.engine import Outcome
from rorqual.estimators.sir import engine_for
from rorqual.experiments.closed_loop.loop import Loop
from rorqual.experiments.studies.plans import Job
from rorqual.experiments.studies.runner import plans_of
from rorqual.experiments.studies.study import load_study
from rorqual.reports.closed_loop.verdicts import verdict_on
from rorqual.reports.study import biases as standing
from rorqual.reports.study.biases import with_biases
from tests.estimators.test_assumed import assert_routes_agree
from tests.helpers import parts, quickly
from tests.invariants.made_up import DATA_END, FIRST, LAST, MadeUp, results_of

DIGEST, RULE = {"_target_": "probes.Digest"}, {"_target_": "probes.DigestRule"}
KINDS = pytest.mark.parametrize("managed", [False, True], ids=["estimators", "closed loop"])


def all_alike(values, dim, rtol=0.0):
    assert values.notnull().any()
    first = values.isel({dim: 0}).values
    for label in values[dim].values[1:]:
        np.testing.assert_allclose(values.sel({dim: label}), first, rtol=rtol, err_msg=label)


@KINDS
def test_a_departure_at_its_null_alters_nothing(seed, managed):
    made = MadeUp(seed)
    opmodels = {"base": {}} | made.some(made.nulls(), 5)
    study = {"replicates": 2, "seed": seed, "truth": made.truth(), "opmodels": opmodels}
    if managed:
        study |= {"rules": {"digest": RULE}, "management": made.management()}
    else:
        study |= {"estimators": {"digest": DIGEST}}
    results = results_of(study)
    for name in ("depletion", "catch") if managed else ("truth", "true_trajectory", "estimate"):
        all_alike(results[name], "opmodel", rtol=1e-4)


@KINDS
def test_a_rival_with_the_same_assessment_gets_the_same_data(seed, managed):
    made = MadeUp(seed)
    beliefs = {
        "plain": {},
        "retitled": {"changes": {"title": "Another title"}},
        "the same years": {"changes": {"years": [FIRST, LAST]}},
        "read again": {"assessment": "assessment.yaml"},
    }
    study = {"replicates": 2, "seed": seed, "truth": made.truth()}
    study["opmodels"] = made.some(made.departures(), 1)
    study["estimators"] = {name: DIGEST | {"exact": True} | own for name, own in beliefs.items()}
    if managed:
        study["rules"] = {name: RULE | {"exact": True, "estimator": name} for name in beliefs}
        all_alike(results_of(study | {"management": made.management()})["catch"], "rule")
    else:
        all_alike(results_of(study)["estimate"], "estimator")


def write_down(made, simulated):
    """Put a replicate's data in place of the real ones."""
    for name, series in simulated.items():
        if name == "growth":
            made.document["observations"][name]["value"] = float(series.observed[0])
        elif name == "genes":
            for stock in made.names:
                whales = series.observed
                if "sample_size" not in made.tables[name]:
                    whales = (whales * series.sample_size).round()
                made.tables[name][stock] = whales[np.array(series.stocks) == stock]
        else:
            made.tables[name]["count" if name == "photos" else "value"] = series.observed
    made.save()


def test_simulated_data_and_the_same_numbers_in_tables_give_the_same_fit(seed):
    # A table holds whole counts, which only noisy data have.
    noise = seed % 2 == 0
    made = MadeUp(seed, counted=noise, planned=False)
    series, changes = made.document["observations"], {}
    if made.maybe():
        changes["observations.census_A.years"] = [1990, DATA_END]
    if "genes" in series and len(made.names) == 3 and noise:
        changes["observations.genes.categories"] = made.pick(["A", "B"], ["C", "A"])
    if series.get("photos", {}).get("form") == "all_pairs":
        changes["observations.photos.exclude"] = {"bay_A": [1990]}
    study = {"seed": seed, "noise": noise, "truth": made.truth()}
    study |= {
        "opmodels": made.some(made.departures(), 1),
        "estimators": {"own": {"changes": changes}},
    }
    if not changes:
        study["estimators"] = ["mixing_sir"]
    ((plan, truth_of),) = plans_of(load_study(study)).values()
    _, given = plan.data_for(next(iter(plan.methods)), 0, truth_of(0))
    write_down(made, plan.simulate(0, truth_of(0))[1])
    tabled = load_assessment("assessment.yaml", changes=changes)

    scores = tabled.prior.draw_scores(200, np.random.default_rng(seed))
    ours, theirs = (engine_for(one).evaluate(scores) for one in (given, tabled))
    assert np.isfinite(theirs.log_likelihood).any()
    np.testing.assert_allclose(ours.log_likelihood, theirs.log_likelihood, rtol=1e-5, atol=1e-4)


def test_the_kernel_and_the_plain_dynamics_agree_on_whatever_is_assumed(seed):
    made = MadeUp(seed, planned=False)
    noisy = {"noisy": {"surveys": {"all": {"cv_factor": 1.5, "autocorrelation": 0.4}}}}
    assumes = {}
    for block in made.some(made.departures() | noisy, 3).values():
        assumes = merge(assumes, block)
    if assumes.get("fidelity"):
        assumes.pop("mixing_sd", None)
    believed = MixingSIR(assumes=assumes).believed(load_assessment("assessment.yaml"))
    assert_routes_agree(believed, 8)


def test_every_plausible_departure_can_be_fitted_together(seed):
    MadeUp(seed)
    believed = MixingSIR(assumes="plausible").believed(load_assessment("assessment.yaml"))
    engine = engine_for(believed)
    draws = engine.evaluate(believed.prior.draw_scores(30, np.random.default_rng(seed)))
    assert Outcome.UNSOLVED not in draws.outcome
    assert np.isfinite(engine.project(draws.feasible.scores, draws.feasible.capacity).stocks).all()


def lumped(made):
    """An assessment that takes all the stocks for one."""
    census = made.document["observations"]["census_A"]
    stock = {"r": 0.05, "target": {"year": DATA_END, "prior": {"uniform": [1_000, 40_000]}}}
    name = "+".join(made.names)
    document = {"years": [FIRST + 5, LAST - 2], "stocks": {name: stock}}
    document |= {
        "grounds": {"bay_A": {"stocks": {name: 0.4}}},
        "observations": {"census_A": census},
    }
    Path("lumped.yaml").write_text(yaml.safe_dump(document))
    return DIGEST | {"assessment": "lumped.yaml"}


@KINDS
def test_a_study_that_is_resumed_or_extended_equals_one_run_afresh(seed, managed):
    made = MadeUp(seed)
    opmodels = {"base": {}} | made.some(made.departures(), 1)
    whole = {"replicates": 3, "seed": seed, "truth": made.truth(), "opmodels": opmodels}
    if managed:
        group, methods = "rules", {"digest": RULE, "pbr": {}, "ten": {"catch": 10}}
        whole["management"] = made.management()
    else:
        group, methods = "estimators", {"digest": DIGEST, "exact": DIGEST | {"exact": True}}
        methods |= {"lumped": lumped(made)} if len(made.names) > 1 else {}
    whole[group] = methods
    begun = whole | {"replicates": made.pick(1, 2, 3), "tolerance": made.pick(0.05, 0.2)}
    begun |= {group: made.some(methods, 1), "opmodels": made.some(opmodels, made.pick(1, 2))}
    if made.maybe():  # all is made, and only how it is summarised changes
        begun = whole | {"tolerance": 0.05 if managed else 0.2}
    if managed:
        begun["management"] = whole["management"] | {"goal": {"above": made.pick(0.5, 0.99)}}

    quickly(begun, "carried on")
    lost = made.pick(0, 0.5, 1)
    for part in parts("carried on"):
        if made.maybe(lost):
            part.unlink()
    carried_on, afresh = quickly(whole, "carried on"), results_of(whole)
    xr.testing.assert_equal(carried_on, afresh)
    assert carried_on.attrs["tolerance"] == afresh.attrs["tolerance"]


def test_a_rule_is_told_what_was_killed_less_what_was_unreported(seed):
    made = MadeUp(seed)
    grounds, hidden = list(made.some(made.document["grounds"], 3)), made.pick(0, 0.25)
    block = made.pick(*made.departures().values())
    block = {k: v for k, v in block.items() if k != "misallocated"} | {
        "unreported": {"share": hidden}
    }
    rule = {"_target_": "probes.Greedy", "catches": [made.pick(10, 300, 2_500) for _ in grounds]}
    study = {
        "seed": seed,
        "truth": made.truth(),
        "opmodels": {"any": block},
        "rules": {"all": rule},
    }
    study["management"] = made.management() | {"grounds": grounds}
    ((plan, truth_of),) = plans_of(load_study(study), tried=False).values()
    batch, manager = plan._begin([Job(0, truth_of(0), ("all",))]), plan.methods["all"]
    loop = Loop(batch, manager, [0])
    loop.run()
    assert not loop.errors

    again, names = batch.stepper.copy(), list(made.document["grounds"])
    sought = (loop.limits * batch.removals)[0, :-1]
    killed = np.array([again.advance(catches).grounds[0] for catches in sought])
    last = manager.rule.told[-1]
    told = np.column_stack([last.catches(name, elsewhere=False) for name in names])
    in_assessment = last.assessment.catches_at(last.known.values)[:-1]
    assert killed.any()
    for record in (told, in_assessment):
        np.testing.assert_allclose(record[-len(killed) :], killed * (1 - hidden), atol=1e-6)
    # Every survey that has been made is there, whatever is still to come.
    if again.abundance().all():
        known = {
            series.name: series.years for series in manager.rule.told[6].assessment.observations
        }
        for series in manager.rival.assessment.planned[:-1]:
            made_so_far = series.years[series.years < manager.rule.told[6].year]
            np.testing.assert_array_equal(known.get(series.name, []), made_so_far)


def standings_of(results):
    return list(standing.judgements(with_biases(results)))


def test_no_verdict_on_an_estimator_rests_on_the_fits_that_survived(seed):
    made = MadeUp(seed, planned=False)
    study = {"replicates": 12, "seed": seed, "truth": made.truth("values"), "tolerance": 0.9}
    study["estimators"] = {"always": {"_target_": "probes.Flatterer", "capacity": 9_000}}
    ((plan, truth_of),) = plans_of(load_study(study)).values()
    censuses = [plan.simulate(n, truth_of(n))[1]["census_A"].observed[-1] for n in range(12)]
    most = float(np.median(censuses))
    study["estimators"]["choosy"] = study["estimators"]["always"] | {"most": most}
    # Catches that are only projected take no truth away.
    slaughter = [{"each_year": 4_000, "years": [DATA_END + 1, LAST - 1]}]
    study["opmodels"] = {
        "base": {},
        "doomed": {"changes": {"grounds.west.future_catches": slaughter}},
    }
    results = results_of(study)
    assert results["n_used"].values.tolist() == [[12, 6], [12, 6]]
    verdicts = {(s.opmodel, s.estimator): s.verdict for s in standings_of(results)}
    assert verdicts["base", "always"] != standing.SELECTED
    assert verdicts["base", "choosy"] == verdicts["doomed", "choosy"] == standing.SELECTED


def test_no_verdict_on_a_rule_rests_on_the_runs_that_survived(seed):
    made = MadeUp(seed)
    rules = {str(breaks): {"_target_": "probes.Reckless", "breaks": breaks} for breaks in (0, 1)}
    study = {"replicates": 24, "seed": seed, "truth": made.truth("values"), "rules": rules}
    study["management"] = made.management() | {"goal": {"above": 0.05, "chance": 0.7}}
    results = results_of(study)
    whole, selected = (verdict_on(results.sel(rule=rule)) for rule in rules)
    assert results["n_ok"].sel(rule="0") == 24
    chance = results["performance"].sel(rule="0", statistic="chance_of_goal").min()
    # Lost runs may make a verdict less sure, but never turn it.
    less_sure = "seems to meet the goal" if chance >= 0.7 else "may miss the goal"
    assert selected.words in (whole.words, less_sure, "lost too many runs to be judged")
    assert chance >= 0.7 or "meet" not in selected.words


@KINDS
def test_one_replicate_gets_a_verdict_only_if_nothing_in_it_is_random(seed, managed):
    made = MadeUp(seed)
    opmodels = {"base": {}} | made.some(made.departures(), 3)
    study = {"noise": False, "truth": made.truth(made.pick("values", "values", "prior"))}
    study |= {"opmodels": opmodels}
    if managed:
        study |= {"rules": {"ten": {"catch": 10}}, "management": made.management()}
    else:
        study |= {"estimators": {"steady": {"_target_": "probes.Flatterer", "capacity": 2_000}}}
    one = results_of(study)
    several = results_of(study | {"replicates": 2})
    truths = several["depletion" if managed else "true_trajectory"].fillna(0)
    varies = (truths != truths.isel(replicate=0)).any(set(truths.dims) - {"opmodel"}).values
    if managed:
        verdict = verdict_on(one.sel(rule="ten"))
        judged = verdict.met | verdict.missed
    else:
        judged = np.array([bool(s.total and s.total.beyond) for s in standings_of(one)])
    assert not (judged & varies).any()
    # Two replicates may both escape a rare event, and a stock that is alone has no herds to mix.
    steady = ~varies & ~np.isin(list(opmodels), ["deaths", "roaming"])
    assert judged[steady].all()
