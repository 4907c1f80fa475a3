"""Each rule's limits, against the IWC's Fortran, a plain quadrature and closed forms."""

from dataclasses import dataclass
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy import special

from rorqual.cli.main import main
from rorqual.core.errors import InputError
from rorqual.estimators import Estimate
from rorqual.estimators.estimate import Summary
from rorqual.experiments.closed_loop.limits import limit
from rorqual.management import CLA, PBR, ConstantCatch, ControlLaw, Data
from rorqual.management.quadrature import Law, posterior_limit
from rorqual.management.rules import limits_of

from ..helpers import one_stock, write_assessment

START = 1950
# Yearly catches, surveys as (year, estimate, sd of its log), and the limits of the IWC's Fortran
# (Huseby and Aldrin 2006) under the adopted and the Norwegian tunings.
FORTRAN = {
    "light": ([10] * 30, [(29, 10_000, 0.2)], 70.340, 157.708),
    "poor survey": ([100] * 30, [(29, 5_000, 0.6)], 0, 6.361),
    "depleted": ([300] * 30, [(29, 1_500, 0.2)], 0, 0),
    "recovering": (
        [400] * 20 + [0] * 30,
        [(34, 3_000, 0.25), (39, 3_600, 0.2), (44, 4_100, 0.2), (49, 5_000, 0.15)],
        1.390,
        32.442,
    ),
    "declining": (
        [150] * 40,
        [(24, 12_000, 0.15), (29, 10_500, 0.15), (34, 9_000, 0.15), (39, 7_000, 0.15)],
        46.051,
        123.500,
    ),
}


def tables(catches, surveys):
    return {
        "catches": "year,catch\n" + "".join(f"{START + y},{c}\n" for y, c in enumerate(catches)),
        "abundance": "year,estimate,cv\n"
        + "".join(f"{START + y},{n},{cv}\n" for y, n, cv in surveys),
    }


def first(rule, data, ground="coast"):
    return rule.limits(data, np.random.default_rng(1))[ground][0]


@pytest.mark.parametrize("case", FORTRAN)
def test_limits_are_those_of_the_fortran(case):
    catches, surveys, *expected = FORTRAN[case]
    file = write_assessment(**tables(catches, surveys))
    for rule, wanted in zip(("cla", "cla_norwegian"), expected, strict=True):
        (ours,) = limit(file, rule, year=START + len(catches))["limit"]
        assert ours == pytest.approx(wanted, rel=3e-4, abs=2e-3)


def plain_limit(catches, years, estimates, covariance, level):
    """The definition, summed by midpoints in productivity and over a long ladder of K's."""
    mu = (np.arange(120)[:, None] + 0.5) * 0.05 / 120
    capacity = np.geomspace(catches.sum() / 30, 300 * estimates.max(), 3_000)
    whales = [capacity + 0 * mu]
    for catch in catches:
        p = whales[-1]
        whales.append(np.maximum(p - catch + 1.4184 * mu * p * (1 - (p / capacity) ** 2), 1e-9))
    misses = np.log(estimates) - np.log(np.stack([whales[y] for y in years], axis=-1))
    inverse = np.linalg.inv(covariance)
    h, m = inverse.sum(), misses @ inverse.sum(axis=0) / inverse.sum()
    logs = -(((misses @ inverse) * misses).sum(axis=-1) - h * m**2) / 32 + m
    logs += special.log_ndtr((np.log(5 / 3) - m - 16 / h) / np.sqrt(16 / h))
    depletion = whales[-1] / capacity
    weights = (np.exp(logs - logs.max()) * np.gradient(depletion, axis=1)).ravel()
    limits = (3 * mu * np.maximum(depletion - 0.54, 0) * whales[-1]).ravel()
    order = np.argsort(limits)
    return np.interp(level, np.cumsum(weights[order]) / weights.sum(), limits[order])


@pytest.mark.parametrize("seed", range(4))
def test_limits_are_those_of_a_plain_sum_with_correlated_surveys(seed):
    rng = np.random.default_rng(seed)
    catches, sd = rng.exponential(40, 35), rng.uniform(0.1, 0.5, 3)
    years, estimates = np.sort(rng.choice(35, 3)), 8_000 * np.exp(sd * rng.standard_normal(3))
    covariance = np.outer(sd, sd) * (0.4 + 0.6 * np.eye(3))
    law = Law(0.402, 3.0, 0.54, 0.05, 5 / 3)
    ours, gap = posterior_limit(
        catches, years, estimates, np.linalg.inv(covariance) / 16, law, 3e-4
    )
    assert gap <= 3e-4
    assert ours == pytest.approx(
        plain_limit(catches, years, estimates, covariance, 0.402), rel=4e-3
    )


def test_a_limit_is_phased_out_from_the_ninth_year_after_a_survey():
    assessment = one_stock(**tables([10] * 30, [(29, 10_000, 0.2)]))
    data = Data.of(assessment, START + 29 + 7)
    whole = first(CLA(phase_out_rate=0), data)
    limits = CLA(lasts=8).limits(data)["coast"]
    assert limits == pytest.approx(whole * np.array([1, 1, 0.8, 0.6, 0.4, 0.2, 0, 0]))


def test_later_data_do_not_bear_on_a_limit():
    catches, surveys, wanted, _ = FORTRAN["light"]
    longer = one_stock(**tables([*catches, 900, 900], [*surveys, (30, 200, 0.1)]))
    assert first(CLA(), Data.of(longer, START + 30)) == pytest.approx(wanted, rel=3e-4)


def test_a_stock_that_was_never_hunted_is_taken_to_have_lost_one_whale():
    never = one_stock(**tables([0] * 30, [(29, 10_000, 0.2)]))
    once = one_stock(**tables([0] * 29 + [1], [(29, 10_000, 0.2)]))
    limits = [first(CLA(), Data.of(one, START + 30)) for one in (never, once)]
    assert limits[0] == limits[1] > 0


@pytest.mark.parametrize("sigma", ["cv", "log_cv"])
def test_pbr_takes_the_latest_estimate_and_its_stated_cv(sigma):
    surveys = [(30, 900, 0.1), (40, 5_000, 0.8)]
    assessment = one_stock({"observations.census.sigma": sigma}, **tables([1], surveys))
    fewest = 5_000 / np.exp(0.842 * np.sqrt(np.log(1 + 0.8**2)))
    assert first(PBR(), Data.of(assessment, 2000)) == pytest.approx(fewest * 0.02 * 0.5)


def two_grounds(shares, kind):
    far = {"kind": kind, "stocks": {"A": shares[1]}, "catches": [{"file": "catches.csv"}]}
    census = {"kind": "abundance", "ground": "far", "file": "abundance.csv"}
    changes = {
        "grounds.coast.stocks.A": shares[0],
        "grounds.coast.kind": "breeding",
        "grounds.far": far,
    }
    changes |= {"observations.far": census} if shares[1] < 1 else {}
    return one_stock(changes, **tables(*FORTRAN["light"][:2]))


def test_grounds_that_hold_different_whales_are_managed_apart():
    data = Data.of(two_grounds((0.5, 0.5), "breeding"), START + 30)
    assert [first(CLA(), data, g) for g in data.grounds] == pytest.approx([70.34] * 2, rel=3e-4)


def test_grounds_that_hold_the_same_whales_share_their_catches_surveys_and_limit():
    alone = first(CLA(), Data.of(one_stock(**tables([20] * 30, FORTRAN["light"][1])), START + 30))
    assessment = two_grounds((1, 1), "feeding")
    assert first(CLA(), Data.of(assessment, START + 30)) == pytest.approx(alone)
    both = Data.of(assessment, START + 30, ["coast", "far"])
    assert [first(CLA(), both, g) for g in both.grounds] == pytest.approx([alone / 2] * 2)
    own = first(CLA(catches_elsewhere=False), Data.of(assessment, START + 30))
    assert own == pytest.approx(70.34, rel=3e-4)


@dataclass
class Knows:
    """D is at 0.94 of 10,000 whales, and E at 0.3."""

    as_summary: bool = False

    def fit(self, assessment, rng):
        paths = np.full((1, len(assessment.years), 2), 10_000.0)
        paths[:, -1] = 9_400, 3_000
        if self.as_summary:
            levels = {"r": np.full((3, 2), 0.070920), "K": np.full((3, 2), 10_000.0)}
            return Summary(quantities=levels, trajectory=paths[0])
        return Estimate.from_trajectories(assessment, r=[[0.070920] * 2], trajectories=paths)


@pytest.mark.parametrize("as_summary", [False, True])
def test_a_control_law_shares_a_stock_s_limit_among_its_grounds(kf, as_summary):
    data, estimator = Data.of(kf, 2005, ["IV", "V"]), Knows(as_summary)
    of_d = 3 * 0.05 * (0.94 - 0.54) * 9_400  # two thirds of D feed in IV, at the prior mean
    limits = [first(ControlLaw(estimator=estimator), data, g) for g in data.grounds]
    assert limits == pytest.approx([of_d * 2 / 3, of_d / 3], rel=2e-3)
    assert first(ControlLaw(estimator=estimator, weakest_stock=True), data, "IV") == 0
    fixed = ControlLaw(estimator=estimator, harvest_rate=0.01)
    assert first(fixed, Data.of(kf, 2005), "west_coast") == pytest.approx(94)


@pytest.mark.parametrize("answer", [5, {"sea": 5}, {"coast": -1}, {"coast": np.nan}, {"coast": []}])
def test_a_rule_s_answer_is_checked(answer):
    rule = type("Mine", (), {"limits": lambda self, data, rng: answer})()
    with pytest.raises(InputError, match="limit"):
        limits_of(rule, Data.of(one_stock(), 2001), None)


def test_a_constant_catch_names_only_hunted_grounds():
    with pytest.raises(InputError, match="Did you mean 'coast'"):
        ConstantCatch(catch={"cost": 5}).limits(Data.of(one_stock(), 2001))


def test_the_command_prints_a_table_and_says_that_it_is_not_certified(capsys):
    file = write_assessment(**tables(*FORTRAN["light"][:2]))
    assert main(["limit", file, "rule=cla", f"year={START + 30}"]) == 0
    printed, said = capsys.readouterr()
    table = pd.read_csv(StringIO(printed))
    assert table.to_dict("list") == {"ground": ["coast"], "limit": [pytest.approx(70.34, rel=3e-4)]}
    assert "not the IWC's certified program" in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rule=cla"], "year=2030"),
        (["rule=cal", "year=2001"], "Did you mean 'cla'"),
        (["rule.slop=2", "year=2001"], "Did you mean 'slope'"),
        (["year=1990"], "needs an abundance estimate from before 1990"),
        (["year=2001", "grounds=[cost]"], "Did you mean 'coast'"),
    ],
)
def test_mistakes_in_the_command_are_explained(words, message, capsys):
    assert main(["limit", write_assessment(), *words]) == 2
    assert message in capsys.readouterr().err
