from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rorqual.assessments import InputError, load_assessment
from rorqual.experiments.configuration.catalogue import expand
from rorqual.opmodels import OperatingModel, ProcessError, Truth, WipedOutError
from rorqual.opmodels.dynamics import Dynamics

from ..helpers import LEAPER, random_model, simulate

AMPLE = replace(LEAPER, capacity=2 * LEAPER.capacity)


def world(assessment, name, **settings):
    model = OperatingModel.parse(expand("opmodel", {"extends": name, **settings}))
    return Dynamics.of(model.world(assessment, AMPLE, np.random.default_rng(0)))


def test_truths_match_the_second_implementation_to_the_whale(leaper):
    base = simulate(leaper).abundance
    assert base.min(axis=0).round().tolist() == [3_266, 1_943]
    assert base[1999 - 1900].round().tolist() == [24_585, 27_016]
    assert simulate(leaper, "feeding_density").abundance[-1].round().tolist() == [6_319, 48_681]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, {}) for name in ("base", "gamma_6", "gamma_120", "highend_24", "feeding_density")),
        *(
            (name, {})
            for name in ("sabbatical", "migrant", "tourist", "variable_mixing", "misallocated")
        ),
        (
            "gamma_60",
            {
                "density_dependence": "feeding",
                "fidelity": 0.3,
                "mixing_sd": 0.4,
                "interchange": {"kind": "migrant", "rate": 0.1},
            },
        ),
    ],
)
def test_catches_are_conserved(leaper, name, settings):
    recorded = leaper.catches_at(LEAPER.parameters).sum(axis=1)
    # Without growth, the catch is all that the whales lose, wherever they move.
    barren = simulate(
        leaper, name, replace(AMPLE, r=np.zeros(2), capacity=3 * AMPLE.capacity), **settings
    )
    np.testing.assert_allclose(-np.diff(barren.abundance.sum(axis=1)), recorded[:-1], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("gamma_2", {}),
        ("highend_2", {}),
        *((kind, {"interchange": {"rate": 0}}) for kind in ("sabbatical", "migrant", "tourist")),
        ("process_error", {"process_error": {"sd": 0}}),
        ("changing_capacity", {"capacity_change": {"factor": 1}}),
        ("unreported", {"unreported": {"share": 0}}),
    ],
)
def test_no_departure_reduces_to_base(leaper, name, settings):
    base, other = simulate(leaper), simulate(leaper, name, **settings)
    np.testing.assert_allclose(other.abundance, base.abundance, rtol=1e-12)
    np.testing.assert_allclose(other.on_grounds, base.on_grounds, rtol=1e-12)


@pytest.mark.parametrize("fidelity", [0, 0.5, 1])
def test_without_mixing_both_density_dependences_coincide(leaper, fidelity):
    apart = replace(AMPLE, parameters={"alpha": 1.0, "beta": 1.0})
    feeding = simulate(leaper, "feeding_density", apart, fidelity=fidelity)
    np.testing.assert_allclose(
        feeding.abundance, simulate(leaper, "base", apart).abundance, rtol=1e-12
    )


def test_without_fidelity_whales_are_remixed_each_year(leaper):
    population = simulate(leaper, "feeding_density", fidelity=0)
    shares = leaper.shares_at(LEAPER.parameters)
    np.testing.assert_allclose(population.on_grounds, population.abundance @ shares)


def test_sub_areas_keep_area_totals_and_follow_the_bands(leaper):
    divided = world(leaper, "gamma_12")
    catches = leaper.catches_at(LEAPER.parameters)
    np.testing.assert_allclose(divided.catches[:, 2:].reshape(-1, 2, 6).sum(axis=2), catches[:, 2:])
    bands = np.array([104, 268, 0, 358, 170, 232])  # 1951, 70E to 130E
    np.testing.assert_allclose(divided.catches[51, 2:8], 1018.2 * bands / bands.sum())
    np.testing.assert_allclose(divided.catches[8, 2:8], 217 / 6)  # 1908: none located in the area
    finer = world(leaper, "gamma_24").catches[51, 2:14]
    np.testing.assert_allclose(finer, np.repeat(divided.catches[51, 2:8], 2) / 2)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("gamma_12", stats.gamma(3, scale=14)), ("highend_12", stats.expon(scale=40))],
)
def test_shapes_are_the_stated_distributions(leaper, name, shape):
    mass = np.diff(shape.cdf(np.arange(0, 121, 10))).reshape(2, 6)
    expected = (mass / mass.sum(axis=1, keepdims=True) * [[0.8], [0.2]]).ravel()
    np.testing.assert_allclose(
        world(leaper, name).hunted_presence[0, :, 2:], [expected, expected[::-1]]
    )


def test_highest_harvest_rate_is_local(leaper):
    base = simulate(leaper)
    rates = leaper.catches_at(LEAPER.parameters) / base.on_grounds
    assert base.highest_harvest_rate == pytest.approx(rates.max())
    assert simulate(leaper, "gamma_12").highest_harvest_rate > 1


def test_an_extinction_names_the_stock_and_the_year(leaper):
    small = replace(
        LEAPER, capacity=np.array([25_000, 15_000.0]), parameters={"alpha": 1, "beta": 1}
    )
    n, catches = 15_000.0, leaper.catches_at(small.parameters)[:, [1, 3]].sum(axis=1)
    year = 1899
    while n > 0:
        year += 1
        n += 0.1 * n * (1 - (n / 15_000) ** 2.39) - catches[year - 1900]
    with pytest.raises(WipedOutError, match=f"stock E is wiped out in {year}"):
        simulate(leaper, truth=replace(small, capacity=np.array([90_000, 15_000.0])))


def test_interchange_on_the_breeding_grounds(leaper):
    def coasts(kind):
        return simulate(leaper, kind, interchange={"rate": 0.1}).on_grounds[0, :2]

    np.testing.assert_allclose(coasts("sabbatical"), [25_500, 29_500])
    np.testing.assert_allclose(coasts("tourist"), [28_000, 32_500])
    np.testing.assert_allclose(coasts("migrant"), [25_000, 30_000])


def test_migrants_balance_at_capacity_and_even_out_depletion(leaper):
    moving = simulate(leaper, "migrant", interchange={"rate": 0.2}).abundance
    np.testing.assert_allclose(moving[:1], [LEAPER.capacity])
    np.testing.assert_allclose(moving[7], simulate(leaper).abundance[7], rtol=2e-3)
    np.testing.assert_allclose(moving[-1], LEAPER.capacity, rtol=1e-4)

    def gap(abundance):
        return abs(np.diff(abundance[80] / LEAPER.capacity))

    assert gap(moving) < gap(simulate(leaper).abundance) / 10


@pytest.mark.parametrize("stocks", [3, 4])
@pytest.mark.parametrize("kind", ["sabbatical", "migrant", "tourist"])
def test_everything_combines_for_any_number_of_stocks(stocks, kind):
    assessment, draw = random_model(np.random.default_rng(1), stocks, "breeding")
    values = {name: column[0] for name, column in draw(1).items()}
    truth = Truth(r=np.zeros(stocks), capacity=np.linspace(1e6, 2e6, stocks), parameters=values)
    model = OperatingModel(
        density_dependence="feeding",
        fidelity=0.4,
        mixing_sd=0.3,
        interchange={"kind": kind, "rate": 0.1},
    )
    abundance = model.simulate(assessment, truth, np.random.default_rng(0)).abundance
    assert abundance[-1].sum() == pytest.approx(
        truth.capacity.sum() - assessment.catches_at(values).sum()
    )


def test_process_error_has_its_stated_moments():
    shocks = ProcessError(sd=0.2, autocorrelation=0.6).shocks(3, 100_000, np.random.default_rng(0))
    error = 4 / 100_000**0.5
    assert shocks.mean(axis=1) == pytest.approx(1, abs=0.2 * error)
    assert np.log(shocks).std(axis=1) == pytest.approx(0.2, abs=0.2 * error)
    assert np.corrcoef(np.log(shocks))[0] == pytest.approx([1, 0.6, 0.36], abs=error)


def test_models_share_their_random_numbers(leaper):
    alone = world(leaper, "process_error")
    combined = world(leaper, "process_error", mixing_sd=0.3)
    np.testing.assert_array_equal(alone.survival, combined.survival)
    assert combined.presence[:, 0, 2].std() > 0.02
    np.testing.assert_allclose(combined.presence[..., 2:].sum(axis=-1), 1)


def test_stocks_settle_at_a_changed_capacity(leaper):
    np.testing.assert_allclose(
        simulate(leaper, "changing_capacity").abundance[-1], 0.7 * LEAPER.capacity, rtol=1e-4
    )


def test_depensation_halves_growth_at_its_level(leaper):
    abundance = simulate(leaper, "depensation", AMPLE, depensation=0.5).abundance[80:82, 1]
    crowding = abundance[0] / 60_000
    growth = 0.1 * (1 - crowding**2.39) * (1 - 2 ** (-crowding / 0.5))
    assert abundance[1] / abundance[0] - 1 == pytest.approx(growth)


def test_errors_in_the_catch_record(leaper):
    recorded = leaper.catches_at(LEAPER.parameters)
    true = world(
        leaper, "unreported", unreported={"share": 0.2, "years": [1959, 1960], "grounds": ["V"]}
    ).catches
    assert true[59, 3] == pytest.approx(recorded[59, 3] / 0.8)
    assert np.count_nonzero(true != recorded) == 2
    true = world(leaper, "misallocated").catches
    np.testing.assert_allclose(true[:, 2], 0.8 * recorded[:, 2] + 0.2 * recorded[:, 3])


@pytest.mark.parametrize(
    "name", ["gamma_120", "process_error", "sabbatical", "unreported", "migrant"]
)
def test_conditioning_holds_the_recent_abundance(kf, name):
    truth = Truth(
        r=np.array([0.109, 0.121]),
        capacity=np.array([28_000.0, 22_000.0]),
        parameters={"alpha": 0.68, "beta": 0.7},
        targets=np.array([8_000.0, 3_600.0]),
    )
    if name == "migrant":  # so few that the stocks can still differ
        population = simulate(kf, name, truth, interchange={"rate": 0.005})
    else:
        population = simulate(kf, name, truth)
    np.testing.assert_allclose(population.abundance[1999 - 1904], truth.targets, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("gamma_7", {}, "multiple of the 2 areas"),
        ("base", {"fidelity": 0.5}, "needs `density_dependence: feeding`"),
        ("base", {"fidelty": 0.5}, "Did you mean 'fidelity'"),
        ("feeding_density", {"mixing_sd": 0.2}, "lower `fidelity`"),
        ("unreported", {"unreported": {"grounds": ["VI"]}}, "unknown ground 'VI'"),
        ("unreported", {"unreported": {"years": [2000, 2010]}}, "no catches in those"),
    ],
)
def test_settings_without_meaning_are_refused(leaper, name, settings, message):
    with pytest.raises(InputError, match=message):
        simulate(leaper, name, **settings)


def test_feeding_density_needs_shares_that_sum_to_one():
    assessment = load_assessment("johnston2005/kf", changes={"grounds.V.stocks.E": "beta / 2"})
    with pytest.raises(InputError, match="shares of E on them to sum to 1"):
        simulate(assessment, "feeding_density")
