"""Assessments with ages, against other programs' figures and by calibration."""

import numpy as np
import pytest
from scipy import stats

from rorqual.core.errors import InputError
from rorqual.estimators import MixingSIR
from rorqual.estimators.engine import Outcome
from rorqual.estimators.sir import engine_for
from rorqual.experiments import run
from rorqual.population.ages import AgeSettings
from rorqual.population.life_history import productivity

from ..helpers import THREADS, one_stock, write_assessment

AGES = {"maturity": {"age": 7}, "recruitment": {"age": 1}, "survival": 0.97, "oldest": 10}
CALVES = {"kind": "index", "ground": "coast", "file": "index.csv", "sigma": "cv", "part": "calves"}


def one_draw(changes):
    sampler = {"name": "classic", "draws": 100, "ess": 1}
    return MixingSIR(sampler=sampler).fit(one_stock(changes), np.random.default_rng(0))


def test_a_gray_whale_s_life_history_is_that_of_the_iwc_s_program():
    # The first of the draws for trial GB02A (John-Brandon/MakahGW, f104cab).
    given = AGES | {"survival": 0.983467, "calf_survival": "derived", "most_calves": 0.481814}
    life = AgeSettings.parse(given | {"msyr": 0.045, "msyl": 0.6, "sexes": {}}).life_history
    found, _ = productivity(life, 0, 2.39, 0)
    expected = 1.57796, 6.95135, 0.60309
    assert (found.z, found.resilience, found.calf_survival) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("start", "rate", "later"),
    [(0.5, 0.01, [5727.52121, 7885.70061]), (0.25, 0.03, [2501.33771, 2506.41041])],
)
def test_bycatch_of_porpoises_is_as_in_mmrefpoints(start, rate, later):
    # Siple et al. (2022), version 1.0.1. r is the growth that its stock really has.
    ages = {"oldest": 7, "survival": 0.92, "calf_survival": 0.8096, "z": 2.39}
    stock = {"r": 0.0294508, "K": 10_000, "start": start, "target": None}
    changes = {"ages": AGES | ages | {"maturity": {"age": 4}}, "stocks.A": stock}
    found = one_draw(changes | {"grounds.coast.catches": [{"rate": rate}]})
    np.testing.assert_allclose(found.trajectories[0, [10, 50], 0], later, rtol=1e-5)
    assert found.quantities["MSYR"][0, 0] == pytest.approx(0.0220890531, rel=1e-5)
    assert found.quantities["N_MSY"][0, 0] == pytest.approx(6_108.62406, rel=1e-5)


def test_a_catch_of_females_costs_more_than_one_of_males():
    def end(sex):
        catches = [{"each_year": 100, "years": [1985, 1999], "sex": sex}]
        stock = {"r": 0.04, "K": 7_000, "target": None}
        changes = {"ages": AGES | {"sexes": {}}, "stocks.A": stock}
        return one_draw(changes | {"grounds.coast.catches": catches}).trajectories[0, 60, 0]

    assert end("female") < end(None) < end("male")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations.index.part": "calves"}, "only a model with `ages` has parts"),
        ({"ages": AGES, "observations.index.part": "calfs"}, "calves"),
        ({"ages": AGES, "observations.index.part": "females"}, "add `sexes"),
        ({"ages": AGES | {"survival": {"normal": [0.97, 0.1]}}}, "Bound its prior"),
        ({"ages": AGES | {"survival": 97}}, "survival"),
        ({"ages": AGES | {"oldest": {"integers": [10, 12]}}}, "cannot have a prior"),
        ({"ages": AGES | {"msyr": 0.03}}, "remove one"),
        ({"grounds.coast.catches": [{"rate": 2}]}, "rate"),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        one_stock(changes)


@pytest.mark.slow
def test_calibration_passes_and_a_wrong_life_history_fails(size):
    ages = {"survival": {"uniform": [0.95, 0.99]}, "maturity": {"age": {"integers": [6, 9]}}}
    ages |= {"msyr": {"uniform": [0.01, 0.05]}, "calf_survival": "derived", "most_calves": 0.6}
    catches = [{"file": "catches.csv", "sex": "female", "times": 0.3}, {"file": "catches.csv"}]
    changes = {"ages": AGES | ages | {"sexes": {}, "lag": 2}, "stocks.A.r": None}
    changes |= {"stocks.A.K": {"uniform": [9_000, 15_000]}, "observations.calves": CALVES}
    changes["grounds.coast.catches"] = [*catches, {"rate": {"uniform": [0, 0.01]}}]
    study = {
        "replicates": size(60, 1_000),
        "truth": {"assessment": write_assessment(changes), "source": "prior", "draws": 2_000},
        "estimators": {
            "mixing_sir": {},
            "wrong": {"changes": {"ages.msyr": {"uniform": [0.01, 0.025]}}},
        },
        "sampler": {"ess": size(200, 500)},
    }
    results = run(study, cluster=size(THREADS, None))
    assert (results["status"] == "ok").mean() >= 0.99
    p_values = {}
    for estimator in study["estimators"]:
        names = ["r", "K", "N_min", "N_2000", "MSY", "N_over_NMSY_2000"]
        ranks = results["rank"].sel(estimator=estimator, quantity=names).values.reshape(-1, 6)
        p_values[estimator] = min(
            stats.kstest(x, "uniform").pvalue for r in ranks.T for x in (r, abs(2 * r - 1))
        )
    print(f"\nsmallest of 12 p-values for uniform ranks: {p_values}")
    assert p_values["wrong"] < 0.01 / 12 < p_values["mixing_sir"]


def test_a_target_that_only_a_wiped_out_stock_could_hit_is_infeasible(kf):
    """Calves outlive a catch that takes every older whale, so such a history has a target too."""
    believed = MixingSIR(assumes="selective_catch").believed(kf)
    scores = believed.prior.draw_scores(1_000, np.random.default_rng(1))
    counts = engine_for(believed).evaluate(scores).counts
    assert counts[Outcome.UNSOLVED] == 0
    assert counts[Outcome.FEASIBLE] > 800
