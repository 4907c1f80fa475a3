"""Leaving data out, without a leak through the priors."""

import numpy as np
import pytest

from rorqual.estimators import MixingSIR
from rorqual.experiments.diagnostics.refits import (
    Answer,
    Refitter,
    leave_one_out,
    sensitivity,
    without,
    without_floor,
    without_point,
)
from rorqual.experiments.diagnostics.retrospective import mohns_rho, peel, peel_years

from ...helpers import GROWTH_RATE, one_stock

REFIT = Refitter(300, 1, "test")
CENSUSES = "year,estimate,cv\n1990,1500,0.15\n2000,{},0.15\n"
INDEX = "year,value,cv\n1985,52,0.2\n1990,80,0.25\n1995,95,0.2\n2000,{},0.1\n"


def test_mohns_rho_matches_a_published_example():
    """The last six years of `shake` in the R package icesAdvice, and what its `mohn` gives."""
    whole = np.array([0.82, 0.8, 0.67, 0.74, 0.63, 0.57])
    ends, last = np.arange(5)[::-1], np.array([0.52, 0.63, 0.51, 0.54, 0.6])
    peeled = np.where(np.arange(6) == ends[:, None], last[:, None], np.nan)
    assert mohns_rho(whole, peeled, ends) == pytest.approx(-0.231070095265581)
    assert mohns_rho(whole, peeled[:2], ends[:2]) == pytest.approx(-0.161625911625912)


@pytest.mark.parametrize("written_out", [False, True])
def test_a_peel_knows_nothing_of_what_was_peeled(written_out):
    peels = []
    for census, index in ((3000, 150), (9000, 30)):
        numbers = {"uniform": None, "loguniform": [census / 2, census * 2]}
        prior = numbers if written_out else {"uniform": None, "around": "census"}
        tables = {"abundance": CENSUSES.format(census), "index": INDEX.format(index)}
        peels.append(peel(one_stock({"stocks.A.target.prior": prior}, **tables), 1995, REFIT))
    assert np.array_equal(peels[0].abundance, peels[1].abundance)
    first, second = ({h.series: h.predicted for h in one.hindcasts} for one in peels)
    assert first == pytest.approx(second) and set(first) == {"census", "index"}
    assert first["census"] == pytest.approx(peels[0].abundance[2000 - 1945, 0])
    assert 95 < first["index"] < 250


def test_a_target_that_loses_its_only_survey_becomes_vague():
    gone = {"census": np.array([False])}
    narrow = without(one_stock(), gone).prior.distributions["target[A]"]
    assert narrow.edges == pytest.approx((150, 55_000), rel=0.01)
    vague = one_stock({"stocks.A.target.prior.uniform": [100, 10_000]})
    assert without(vague, gone).prior == vague.prior
    assert peel_years(vague) == ([], "peeling 2000 would leave no estimate of A's abundance")


def test_a_series_too_short_for_its_sigma_goes_whole():
    assessment = one_stock({"observations.index.sigma": "fitted"})
    left = without(assessment, {"index": np.array([True, True, False, False])})
    assert [series.name for series in left.observations] == ["census"]


def test_reweighting_leaves_a_point_out_as_a_refit_does():
    assessment = one_stock({"observations.growth": GROWTH_RATE | {"value": 0.02, "se": 0.03}})
    posterior = MixingSIR(sampler={"ess": 4000}).fit(assessment, np.random.default_rng(1))
    ((_, point, weights),) = (case for case in leave_one_out(posterior) if case[2] is not None)
    whole = Answer.of(posterior)
    exact = Answer.of(without_point(assessment, "growth", point, Refitter(4000, 1, "test")))
    assert abs(exact.shift(whole)).max() > 0.4
    assert Answer.of(posterior, 0.9, weights).shift(whole) == pytest.approx(
        exact.shift(whole), abs=0.12
    )


def test_the_share_that_a_floor_cuts_off_is_its_share_of_the_evidence():
    floored, rng = one_stock({"stocks.A.floor": 400}), np.random.default_rng(1)
    evidence = [
        MixingSIR(sampler={"ess": 4000}).fit(a, rng).diagnostics["log_marginal_likelihood"]
        for a in (floored, one_stock())
    ]
    _, share = without_floor(floored, 0, 0.9, Refitter(4000, 1, "test"))
    assert 0.2 < share < 0.9
    assert share == pytest.approx(1 - np.exp(evidence[0] - evidence[1]), abs=0.03)


def test_sensitivity_falls_as_the_data_take_over():
    normals, other = np.random.default_rng(1).standard_normal((2, 8000))
    free, pinned = (
        sensitivity(sd * normals, np.column_stack([normals, other, 0 * other])) for sd in (1, 0.2)
    )
    assert free[0] > 0.05 > pinned[0] and free[1] < 0.02 and free[2] == 0
    assert pinned[0] / free[0] == pytest.approx(0.2**2, rel=0.1)
