from dataclasses import replace

import numpy as np
import pytest

from rorqual.assessments import InputError
from rorqual.experiments.configuration.catalogue import expand
from rorqual.opmodels import OperatingModel, Truth, UnreachableGrowthError, WipedOutError

from ..helpers import LEAPER, one_stock

TRUTHS = [
    Truth(
        r=LEAPER.r - 0.01 * i,
        capacity=LEAPER.capacity * (2.5 + i),
        parameters={"alpha": 0.8 - 0.1 * i, "beta": 0.7},
    )
    for i in range(3)
]
EVERYTHING = {
    "extends": "gamma_2",
    "density_dependence": "feeding",
    "fidelity": 0.5,
    "mixing_sd": 0.2,
    "interchange": {"kind": "migrant", "rate": 0.02},
    "process_error": {"sd": 0.02},
    "depensation": 0.05,
    "food": {"overlap": 0.3, "sd": 0.1},
    "unreported": {"share": 0.1},
    "misallocated": {"share": 0.2, "years": [1955, 1960]},
}
BLOCKS = [{}, EVERYTHING, EVERYTHING | expand("opmodel", "female_catch")]


def start(assessment, block, truths, year, first_seed=0):
    model = OperatingModel.parse(expand("opmodel", block))
    rngs = [np.random.default_rng(first_seed + i) for i in range(len(truths))]
    return model, model.start(assessment, truths, rngs, year)


@pytest.mark.parametrize("block", BLOCKS)
def test_stepping_with_the_recorded_catches_is_the_whole_history(leaper, block):
    model, loop = start(leaper, block, TRUTHS, 1950)
    _, alone = start(leaper, block, TRUTHS[1:2], 1950, first_seed=1)
    for catches in leaper.catches_at(LEAPER.parameters)[50:-1]:
        taken = loop.advance(catches)
        alone.advance(catches)
        for by in taken:
            np.testing.assert_allclose(by.sum(axis=1), catches.sum() / (0.9 if block else 1))
    np.testing.assert_array_equal(loop.trajectories()[1], alone.trajectories()[0])
    for i, truth in enumerate(TRUTHS):
        whole = model.simulate(leaper, truth, np.random.default_rng(i))
        np.testing.assert_allclose(loop.trajectories()[i], whole.abundance, rtol=1e-10)
        np.testing.assert_allclose(loop.population(i).on_grounds, whole.on_grounds, rtol=1e-10)
        np.testing.assert_allclose(loop.on_grounds()[i], whole.on_grounds[-1], rtol=1e-10)
        np.testing.assert_allclose(loop.capacity()[i], truth.capacity)


@pytest.mark.parametrize("block", [{}, {"depensation": 0.1}, "ages"])
def test_a_stock_that_is_wiped_out_stays_at_zero(block):
    truth = Truth(r=np.array([0.05]), capacity=np.array([9_000.0]))
    _, loop = start(one_stock(), block, [truth] * 2, 2000)
    spared, present = loop.copy(), loop.abundance()
    assert loop.advance([[1e6], [10]]).stocks[:, 0] == pytest.approx([present[0, 0], 10])
    for _ in range(5):
        taken = loop.advance([[1e6], [10]])
    assert (taken.stocks[0], taken.grounds[0], loop.abundance()[0]) == (0, 0, 0)
    assert loop.abundance()[1] > present[1]
    assert spared.year == 2000
    np.testing.assert_array_equal(spared.abundance(), present)


def test_a_replicate_without_a_past_does_not_stop_the_others(leaper):
    small, fast = replace(LEAPER, capacity=LEAPER.capacity / 5), replace(LEAPER, r=2 * LEAPER.r)
    _, loop = start(leaper, "ages", [small, fast, LEAPER], 2000)
    assert [type(loop.failures[i]) for i in loop.failures] == [
        WipedOutError,
        UnreachableGrowthError,
    ]
    assert loop.advance([0, 0, 10, 0]).stocks.sum(axis=1) == pytest.approx([0, 0, 10])
    assert np.isnan(loop.capacity("mature")[:, 0]).tolist() == [True, True, False]


def test_the_record_may_be_wrong_in_the_managed_years_alone(leaper):
    _, loop = start(leaper, {"unreported": {"share": 0.5, "years": [2001, 2001]}}, [LEAPER], 2000)
    assert [loop.advance([10, 0, 0, 0]).grounds[0, 0] for _ in range(3)] == pytest.approx(
        [10, 20, 10]
    )
    with pytest.raises(InputError, match="negative or not finite"):
        loop.advance([np.nan, 0, 0, 0])
