from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rorqual import conf
from rorqual.assessments import InputError, load_assessment
from rorqual.assessments.documents import merge, nested
from rorqual.experiments.configuration.catalogue import expand
from rorqual.opmodels import Catastrophes, Departure, OperatingModel, Truth, Unreported
from rorqual.opmodels.strengths import strengths
from rorqual.opmodels.surveys import SurveyError, errors_by_series, observe

from ..helpers import LEAPER, one_stock, simulate

AMPLE = replace(LEAPER, capacity=2 * LEAPER.capacity)
ONE = Truth(r=np.array([0.05]), capacity=np.array([9_000.0]))
TWO = Truth(r=np.array([0.05, 0.08]), capacity=np.array([9_000.0, 7_000.0]))
SHIPPED = [name.replace("_N", "_12") for name in conf.options("opmodel") if name != "plausible"]


def shipped(name, **settings):
    block = expand("opmodel", {"extends": name, **settings})
    return OperatingModel.parse(
        {k: v for k, v in block.items() if k in OperatingModel.model_fields}
    )


def two_stocks(**changes):
    stock = {"r": 0.05, "target": {"year": 2000, "prior": {"uniform": [1500, 5500]}}}
    sea = {"kind": "feeding", "stocks": {"A": 1, "B": 1}, "catches": [{"file": "catches.csv"}]}
    return one_stock({"stocks.B": stock, "grounds.sea": sea, **changes})


class Luck(Departure):
    """Chance deaths."""

    most: float = 0.01

    def apply(self, world, rng):
        return world.changed(survival=world.survival * rng.uniform(1 - self.most, 1, (1, 2)))


@dataclass
class Halved:
    year: int

    def apply(self, world, rng):
        world.survival[world.years == self.year] /= 2
        world.r[:] /= 2
        return world


def test_a_users_departure_combines_with_ours(leaper):
    both = simulate(leaper, "unreported", AMPLE, departures=[Halved(1901)])
    np.testing.assert_allclose(both.abundance[2], AMPLE.capacity / 2, rtol=1e-3)
    assert both.r.tolist() == [0.05, 0.05]
    assert AMPLE.r.tolist() == [0.1, 0.1]  # a change in place does not reach other replicates
    listed = simulate(leaper, "base", AMPLE, departures=[Halved(1901), Unreported(share=0.05)])
    np.testing.assert_array_equal(both.abundance, listed.abundance)


def test_each_departure_keeps_its_random_numbers_in_any_company(leaper):
    def survival(**settings):
        return OperatingModel(**settings).world(leaper, AMPLE, np.random.default_rng(3)).survival

    chance = {"process_error": {"sd": 0.1}, "catastrophes": {"probability": 0.1, "mortality": 0.1}}
    alone = [survival(**{key: block}) for key, block in chance.items()]
    luck = survival(departures=[Luck()])
    np.testing.assert_allclose(survival(**chance, departures=[Luck()]), alone[0] * alone[1] * luck)
    assert not np.allclose(survival(departures=[Luck(), Luck()]), luck**2, rtol=1e-6)
    # As in the first release, so that saved studies can be extended.
    scores = np.random.default_rng(3).spawn(2)[0].standard_normal((151, 2))
    np.testing.assert_allclose(alone[0], np.exp(0.1 * scores - 0.005))


@pytest.mark.parametrize(
    ("apply", "message"),
    [
        (lambda world: None, "must end with `return world.changed"),
        (lambda world: world.changed(survivl=1), "Did you mean 'survival'"),
        (lambda world: world.changed(survival=np.ones(151)), r"shape \(year, stock\)"),
        (lambda world: world.changed(catches=-world.catches), "not negative"),
    ],
)
def test_a_faulty_departure_is_named(leaper, apply, message):
    class Faulty:
        def apply(self, world, rng):
            return apply(world)

    with pytest.raises(InputError, match=f"departures.0: .*{message}"):
        simulate(leaper, departures=[Faulty()])
    with pytest.raises(InputError, match="is not a departure"):
        OperatingModel.parse({"departures": [Faulty]})


def test_departures_describe_themselves():
    assert OperatingModel(departures=[Luck(), Halved(1990)]).describe() == [
        "Chance deaths (most 0.01).",
        "Halved (year 1990).",
    ]
    assert shipped("unreported", unreported={"share": 0.125, "grounds": ["V"]}).describe() == [
        "12.5% of the true catch on V is missing from the record."
    ]


BLOCKS = {name: expand("opmodel", name) for name in SHIPPED}
OF_SURVEYS = [name for name, block in BLOCKS.items() if "surveys" in block]
WITHOUT_STRENGTH = ["ages", "base", "iwc_ages"]
# At their weakest, whales still have ages.
WEAKEST = {"female_catch": "ages", "selective_catch": "ages"}


def at_nulls(block):
    return merge(block, nested({strength.key: strength.null for strength in strengths(block)}))


def test_the_other_shipped_models_have_strengths_whose_whole_range_can_be_used(leaper):
    assert sorted(name for name in SHIPPED if not strengths(BLOCKS[name])) == WITHOUT_STRENGTH
    for name in set(SHIPPED) - set(OF_SURVEYS):
        for strength in strengths(BLOCKS[name]):
            strongest = merge(at_nulls(BLOCKS[name]), nested({strength.key: strength.strongest}))
            OperatingModel.parse(strongest).check(leaper, AMPLE)


@pytest.mark.parametrize("name", sorted(set(SHIPPED) - {*OF_SURVEYS, *WITHOUT_STRENGTH}))
def test_null_strengths_take_away_the_effect_on_whales(leaper, name):
    assessment, truth = leaper, AMPLE
    if name == "depensation":  # which only a stock brought low can feel
        truth = LEAPER
    if name == "feeding_density":  # several stocks would still compete by area
        east = {"kind": "feeding", "stocks": {"A": 0.5}, "catches": [{"file": "catches.csv"}]}
        west = {"kind": "feeding", "stocks": {"A": 0.5}}
        assessment = one_stock({"grounds.east": east, "grounds.west": west})
        truth = replace(ONE, capacity=3 * ONE.capacity)
    without = simulate(assessment, WEAKEST.get(name, "base"), truth).on_grounds
    at_null = simulate(assessment, "base", truth, **at_nulls(BLOCKS[name])).on_grounds
    np.testing.assert_allclose(at_null, without, rtol=1e-10)
    assert not np.allclose(simulate(assessment, name, truth).on_grounds, without)


@pytest.mark.parametrize("name", OF_SURVEYS)
def test_null_strengths_take_away_the_effect_on_data(name):
    assessment = load_assessment("rorqual:johnston2009/resident.yaml")
    truth = replace(TWO, capacity=2 * TWO.capacity, sigma={"cape_vidal": 0.2}, q={"aircraft": 0.01})
    if name == "drifting_abundance":  # which takes two estimates
        assessment = one_stock(abundance="year,estimate,cv\n1990,2000,0.2\n2000,3000,0.15\n")
        truth = ONE
    population = simulate(assessment, "base", truth)

    def data(block):
        given = {key: SurveyError.parse(error) for key, error in block["surveys"].items()}
        errors, rng = errors_by_series(assessment, given), np.random.default_rng(1)
        made = [
            observe(series, assessment, population, truth, errors[series.name], rng).observed
            for series in assessment.observations * 5
        ]
        return np.concatenate([np.ravel(values) for values in made])

    without = data({"surveys": {}})
    np.testing.assert_allclose(data(at_nulls(BLOCKS[name])), without, rtol=1e-10)
    assert not np.allclose(data(BLOCKS[name]), without)


def test_a_strengths_range_runs_the_way_of_its_setting():
    assert strengths({"capacity_change": {"factor": 1.2}})[0][1:] == (1, 3)
    assert strengths({"unreported": {"share": 0.7}})[0][1:] == (0, 0.7)


def test_what_applies_to_one_stock():
    assessment = load_assessment(Path(conf.FOLDER.parent, "cli/starter/assessment.yaml"))
    refused = set()
    for name in SHIPPED:
        try:
            shipped(name).check(assessment)
        except InputError:
            refused.add(name)
    interchange = {"sabbatical", "migrant", "tourist"}
    two_areas = {"variable_mixing", "misallocated", "feeding_density"}
    assert refused == {"gamma_12", "highend_12"} | interchange | two_areas


def test_catastrophes_strike_as_often_and_as_hard_as_stated(leaper):
    world = OperatingModel().world(leaper, AMPLE, rng := np.random.default_rng(0))
    apart = Catastrophes(probability=0.1, mortality=0.3, together=False)
    survival = np.concatenate([apart.apply(world, rng).survival for _ in range(100)])
    assert set(survival.ravel()) == {0.7, 1}
    for struck, chance in ((survival[:, 0] < 1, 0.1), ((survival < 1).all(axis=1), 0.01)):
        assert stats.binomtest(struck.sum(), len(struck), chance).pvalue > 0.001
    once = {"probability": 1, "years": [1902, 1902], "stocks": ["E"]}
    abundance = simulate(leaper, "catastrophes", AMPLE, catastrophes=once).abundance
    spared = simulate(leaper, "base", AMPLE).abundance
    np.testing.assert_allclose(abundance[2:4] / spared[2:4], [[1, 1], [1, 0.8]])


def test_a_catastrophe_kills_marked_whales_and_process_error_does_not(leaper):
    once = {"probability": 1, "years": [1990, 1990], "stocks": ["E"], "mortality": 0.2}
    movement = simulate(leaper, "process_error", AMPLE, catastrophes=once).movement
    np.testing.assert_allclose(movement.sum(axis=2)[89:92], [[1, 1], [1, 0.8], [1, 1]])


def test_stocks_that_share_all_their_food_grow_as_one(leaper):
    food = {"overlap": 1, "factor": 0.6, "years": [1970, 1990]}
    total = simulate(leaper, truth=AMPLE, food=food).abundance.sum(axis=1)
    catch = leaper.catches_at(AMPLE.parameters).sum(axis=1)
    capacity = 110_000 * np.interp(leaper.years, [1970, 1990], [1, 0.6])
    expected = total + 0.1 * total * (1 - (total / capacity) ** 2.39) - catch
    np.testing.assert_allclose(total[1:], expected[:-1], rtol=1e-12)


def test_a_change_in_capacity_finds_years_in_any_assessment():
    recent = one_stock({"years": [1975, 2020]}, catches="year,catch\n1980,10\n")
    model = shipped("changing_capacity")
    assert model.prepared(recent).capacity_change.years == (1975, 2000)
    assert model.prepared(one_stock()).capacity_change.years == (1960, 2000)
    assert simulate(recent, "changing_capacity", ONE).abundance[-1] < 0.73 * 9_000


def test_sub_areas_suit_any_assessment():
    alone = one_stock()
    np.testing.assert_allclose(
        simulate(alone, "gamma_12", ONE).abundance, simulate(alone, "base", ONE).abundance
    )
    assessment = two_stocks(**{"grounds.coast.catches": []})
    model = shipped("highend_2").prepared(assessment)
    assert "ross_gillespie" not in str(model.model_dump())
    # Each stock is densest at its own end of 60 degrees, and half the catch is at each.
    near = stats.expon(scale=40).cdf(30) / stats.expon(scale=40).cdf(60)
    whales = np.array([[near, 1 - near], [1 - near, near]]) * TWO.capacity[:, None]
    abundance = model.simulate(assessment, TWO, np.random.default_rng(0)).abundance
    np.testing.assert_allclose(abundance[5] - abundance[6], (200 * whales / whales.sum(0)).sum(1))


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ({"bands": {}}, "year,30W-0,0-30E\n1949,9,9\n1950,3,1\n"),
        ({"record": {"count": "rows"}}, "year,lon\n1950,-20\n1950,-3\n1950,-9\n1950,12\n"),
    ],
)
def test_catches_are_placed_by_a_users_table(table, text):
    Path("places.csv").write_text(text)
    ((key, settings),) = table.items()
    sub_areas = {"spans": {"sea": ["30W", "30E"]}, key: {"file": "places.csv", **settings}}
    (division,) = shipped("gamma_2", sub_areas=sub_areas).divisions(two_stocks()).values()
    np.testing.assert_allclose(division.catches[5:7], [[0.75, 0.25], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"origins": {"A": "10E"}}, r"give each area's longitudes, like \{sea: "),
        ({"spans": {"see": ["0", "10E"]}}, "Did you mean 'sea'"),
        ({"spans": {"sea": ["0", "10E"]}, "origins": {"a": "0"}}, "Did you mean 'A'"),
    ],
)
def test_sub_areas_ask_for_what_they_lack(settings, message):
    with pytest.raises(InputError, match=message):
        shipped("gamma_12", sub_areas=settings).prepared(two_stocks())
