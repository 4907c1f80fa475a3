"""Any truth against any assessment: each side sees its own changes, and no more."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

from rorqual.assessments import InputError
from rorqual.experiments import rerun, sweep
from rorqual.experiments.studies.runner import plans_of
from rorqual.experiments.studies.study import load_study

from ...helpers import THREADS, quickly, write_assessment

STATED = {"source": "values", "K": {"A": 8_000}, "r": {"A": 0.06}}
SMALL = {"ess": 200}

# Two stocks that are alike but for their size, so that their sum is exactly one such stock.
TWO = """
years: [1945, 2020]
report_years: [2000]
stocks:
  north: {r: 0.05, target: {year: 2000, prior: {around: north_census}}}
  south: {r: 0.05, target: {year: 2000, prior: {around: south_census}}}
grounds:
  north: {stocks: {north: 1}, catches: [{each_year: 200, years: [1950, 1964]}]}
  south: {stocks: {south: 1}, catches: [{each_year: 400, years: [1950, 1964]}]}
observations:
  north_census: {kind: abundance, ground: north, file: abundance.csv, cv: 0.01}
  south_census: {kind: abundance, ground: south, file: abundance.csv, cv: 0.01}
"""
LUMPED = """
years: [1940, 2005]
stocks:
  NAME: {r: 0.05, target: {year: 2000, prior: {uniform: [1000, 30000]}}}
grounds:
  a: {stocks: {NAME: 1 / 3}, catches: [{each_year: 600, years: [1950, 1964]}]}
  b: {stocks: {NAME: 2 / 3}}
observations:
  north_census: {kind: abundance, ground: a, file: abundance.csv, cv: 0.01}
  south_census: {kind: abundance, ground: b, file: abundance.csv, cv: 0.01}
"""


def study(opmodels=None, estimators=None, truth=STATED, **settings):
    document = {
        "truth": {"assessment": write_assessment()} | truth,
        "opmodels": opmodels or {"base": {}},
        "estimators": estimators or {"mixing_sir": {}},
        "sampler": SMALL,
    }
    Path("study.yaml").write_text(yaml.safe_dump(document | settings, sort_keys=False))
    return "study.yaml"


def two_stocks(estimators, name="all"):
    Path("two.yaml").write_text(TWO)
    Path("lumped.yaml").write_text(LUMPED.replace("NAME", name))
    values = {"K": {"north": 4_000, "south": 8_000}, "r": {"north": 0.05, "south": 0.05}}
    truth = {"assessment": "two.yaml", "source": "values", **values}
    return study(estimators=estimators, truth=truth, noise=False)


def given(source, label, opmodel="base", replicate=0):
    plan, truth_of = plans_of(load_study(source))[opmodel]
    return plan.data_for(label, replicate, truth_of(replicate))


def logistic(capacity, r, mu):
    whales = [capacity]
    for year in range(1945, 2020):
        n = whales[-1]
        whales.append(n + r * n * (1 - (n / capacity) ** mu) - 400 * (1950 <= year <= 1964))
    return whales


def test_only_the_truth_sees_its_changes_and_only_an_estimator_its_own():
    source = study(
        {"base": {}, "steeper": {"changes": {"mu": 5, "stocks.A.r": 0.08}}},
        {"mixing_sir": {}, "believes": {"extends": "mixing_sir", "changes": {"mu": 1}}},
    )
    population, data = given(source, "mixing_sir", "steeper")
    np.testing.assert_allclose(population.abundance[:, 0], logistic(8_000, 0.08, 5))
    assert (data.mu.constant, data.stocks[0].r.constant) == (2.39, None)
    assert "mu" not in data.document
    population, data = given(source, "believes")
    np.testing.assert_allclose(population.abundance[:, 0], logistic(8_000, 0.06, 2.39))
    assert data.mu.constant == 1


def test_surveys_can_be_noisier_than_they_claim():
    source = study({"base": {}, "noisy": {"changes": {"observations.census.cv": 0.6}}})
    errors = []
    for opmodel in ("base", "noisy"):
        population, data = given(source, "mixing_sir", opmodel)
        census = data.observations[0]
        errors.append(np.log(census.observed[0] / population.abundance[55, 0]))
        assert census.covariance[0, 0] == pytest.approx(0.15**2)
    assert errors[1] / errors[0] == pytest.approx(0.6 / 0.15)


def test_drawn_truths_hold_their_recent_abundance_under_changes():
    changes = {"mu": {"uniform": [4, 6]}, "observations.census.cv": 0.5}
    source = study({"base": {}, "steeper": {"changes": changes}}, truth={"draws": 100})
    plans, curves = plans_of(load_study(source)), set()
    for replicate in range(3):
        truths = [truth_of(replicate) for _, truth_of in plans.values()]
        base, steeper = (
            plan.simulate(replicate, truth)[0]
            for (plan, _), truth in zip(plans.values(), truths, strict=True)
        )
        assert steeper.abundance[55] == pytest.approx(base.abundance[55], rel=2e-5)
        curves.add(mu := truths[1].parameters["mu"])
        expected = logistic(steeper.abundance[0, 0], base.r[0], mu)
        np.testing.assert_allclose(steeper.abundance[:, 0], expected)
    assert len(curves) == 3


def test_an_estimator_that_drops_data_keeps_the_rest_as_simulated():
    estimators = {
        "mixing_sir": {},
        "no_index": {"changes": {"observations": {"index": None}}},
        "late": {"changes": {"observations.index.years": [1990, 2000]}},
    }
    source = study(estimators=estimators)
    whole, none, late = (given(source, label)[1].observations for label in estimators)
    assert [series.name for series in none] == ["census"]
    np.testing.assert_array_equal(none[0].observed, whole[0].observed)
    np.testing.assert_array_equal(late[1].observed, whole[1].observed[1:])


def test_a_survey_that_one_estimator_plans_is_simulated_for_it():
    plan = {"kind": "abundance", "ground": "coast", "planned": {"years": [2015], "cv": 0.1}}
    source = study(estimators={"more": {"changes": {"observations.next": plan}}}, noise=False)
    population, data = given(source, "more")
    assert data.observations[-1].observed == pytest.approx(population.abundance[70])


def test_changes_are_swept_on_either_side():
    over = {"opmodel.changes.mu": [1, 5], "estimator.changes.mu": [1, 5]}
    precise = {"changes": {"stocks.A.r": 0.06, "observations.census.cv": 0.01}}
    precise["changes"]["stocks.A.target"] = {"year": 1966, "prior": {"uniform": [1000, 9000]}}
    source = study(truth=STATED | precise, noise=False)
    Path("abundance.csv").write_text("year,estimate\n1966,3000\n")
    bias = sweep(source, over, cluster=THREADS)["relative_bias"].sel(quantity="K").squeeze().values
    assert abs(bias.diagonal()).max() < 0.002
    assert bias[0, 1] < -0.03 < 0.03 < bias[1, 0]  # less production needs a larger K


@pytest.mark.parametrize("name", ["all", "north+south"])
def test_lumped_stocks_are_judged_against_their_sum(name):
    source = two_stocks({"mixing_sir": {}, "one": {"assessment": "lumped.yaml"}}, name)
    results = quickly(source).sel(opmodel="base", replicate=0)
    assert results["stock"].values.tolist() == ["north", "south", "north+south"]
    total = results.sel(stock="north+south")
    assert total["truth"].sel(quantity=["K", "r"]).values == pytest.approx([12_000, 0.05])
    np.testing.assert_allclose(*xr.broadcast(total["estimate"], total["truth"]), rtol=0.005)
    assert (total["nmse"] < 1e-5).all()
    assert results["estimate"].sel(estimator="one", stock="north").isnull().all()
    assert "judged against north + south" in results.attrs["notes"]

    tree = rerun(source, replicate=0, changes={"estimator": "one"})
    assert tree["trajectories"]["truth"].sel(year=1945) == 12_000


def test_an_estimator_may_assess_fewer_stocks_and_be_added_later():
    north = {"stocks.south": None, "grounds.south": None, "observations.south_census": None}
    first = quickly(two_stocks({"north": {"changes": north}}))
    bias = first["relative_bias"].sel(quantity="K").squeeze().values
    assert abs(bias[0]) < 0.005
    assert np.isnan(bias[1])
    both = quickly(two_stocks({"north": {"changes": north}, "one": {"assessment": "lumped.yaml"}}))
    assert both["estimate"].sel(estimator=["north"], stock=first["stock"]).equals(first["estimate"])
    assert both["truth"].sel(quantity="K").values.ravel().tolist() == [4_000, 8_000, 12_000]


@pytest.mark.parametrize(
    ("block", "message", "remedy"),
    [
        ({}, "cannot tell which true stocks 'north'", {"stocks": {"north": ["north", "south"]}}),
        (
            {"changes": {"observations.extra": {"kind": "abundance", "ground": "a"}}},
            "observations.extra: the truth simulates no series",
            {"stocks": {"north": ["north", "south"]}, "changes": {}},
        ),
    ],
)
def test_what_cannot_be_matched_is_refused_at_the_start(block, message, remedy):
    block = {"assessment": "lumped.yaml"} | block
    for series in block.get("changes", {}).values():
        series["file"] = "abundance.csv"
    with pytest.raises(InputError, match=message):
        quickly(two_stocks({"one": block}, "north"))
    assert not Path("out").exists()
    assert quickly(two_stocks({"one": block | remedy}, "north"))["n_ok"] == 1


def test_a_year_that_the_truth_does_not_survey_is_refused():
    source = study({"base": {}, "few": {"changes": {"observations.index.years": [1990, 2000]}}})
    with pytest.raises(
        InputError, match=r"under few: observations.index: .* no such point as \(1985"
    ):
        load_study(source)


def test_an_edit_to_a_rivals_own_file_is_noticed():
    source = two_stocks({"one": {"assessment": "lumped.yaml"}})
    quickly(source)
    Path("lumped.yaml").write_text(LUMPED.replace("NAME", "all").replace("600", "500"))
    with pytest.raises(InputError, match="estimator one under opmodel base has changed"):
        quickly(source)


def test_added_bias_is_paired_with_the_model_that_has_no_departure():
    opmodels = {"high": {"surveys": {"census": {"bias": 1.2}}}, "plain": {"extends": "base"}}
    results = quickly(study(opmodels, replicates=3))
    assert results["baseline"].values.tolist() == ["plain", "plain"]
    errors = (results["estimate"] / results["truth"]).fillna(1)  # with no catch, F is rightly 0
    added = errors.sel(opmodel="high") - errors.sel(opmodel="plain")
    np.testing.assert_allclose(results["added_bias"].sel(opmodel="high"), added.mean("replicate"))
    np.testing.assert_allclose(
        results["added_bias_mcse"].sel(opmodel="high"), added.std("replicate", ddof=1) / 3**0.5
    )


def test_coverage_is_of_the_fits_that_have_an_interval():
    Path("mine.py").write_text(
        "import numpy as np\nfrom rorqual.estimators import Estimate\n"
        "class Sometimes:\n"
        "    def fit(self, assessment, rng):\n"
        "        levels = [[8e3], [1e3, 2e3], [1e3, 2e4]][rng.integers(3)]\n"
        "        paths = np.multiply.outer(levels, np.ones((76, 1)))\n"
        "        r = np.zeros((len(levels), 1))\n"
        "        return Estimate.from_trajectories(assessment, r=r, trajectories=paths)\n"
    )
    source = study(estimators={"s": {"_target_": "mine.Sometimes"}}, replicates=12)
    results = quickly(source).sel(quantity="K").squeeze()
    narrow, wide = (int((results["estimate"] == middle).sum()) for middle in (1_500, 10_500))
    assert 0 < narrow < narrow + wide < 12 == results["n_used"]
    assert results["n_intervals"] == narrow + wide
    assert results["coverage"] == pytest.approx(share := wide / (narrow + wide))
    assert results["coverage_mcse"] == pytest.approx((share * (1 - share) / (narrow + wide)) ** 0.5)
