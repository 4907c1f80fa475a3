"""An m-array: how it is known, its likelihood, and its place in studies and checks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rorqual.assessments import InputError, load_assessment
from rorqual.estimators import MixingSIR
from rorqual.estimators.programs.inputs import write_inputs
from rorqual.estimators.samplers import Adaptive
from rorqual.experiments import diagnose, fit, run
from rorqual.experiments.diagnostics.checks import own_checks
from rorqual.experiments.storage.fingerprints import fingerprint
from rorqual.opmodels import Truth
from rorqual.opmodels.surveys import SurveyError, observe
from rorqual.reports.fit.checks import of_checks

from ..helpers import DATA, THREADS, one_stock, simulate, write_assessment
from . import whales
from .samples import TRUTH, only, projected

FAULT = DATA / "faults" / "m_array"
QUICK = {"sampler.ess": 500, "sampler.resamples": 500}
PHOTOS = {
    "kind": "recaptures",
    "ground": "coast",
    "file": "recaptures.csv",
    "captures": {"file": "captures.csv"},
}
STEADY = Truth(r=np.array([0.05]), capacity=np.array([400.0]))
CAPTURES = "year,captured\n1998,40\n1999,50\n2000,60\n"
NONE = np.array([np.nan])


def steady(**keys):
    return {
        "grounds.coast.catches": [],
        "stocks.A.target.prior": {"loguniform": [100, 5000]},
        "observations": {"census": None, "index": None, "photos": PHOTOS | keys},
    }


def made_tables(seed=0, tally=whales.next_recaptures, **design):
    seen = whales.sightings(np.random.default_rng(seed), **design)
    return whales.tables(seen, tally(seen))


def made(form="m_array", **design):
    return one_stock(steady(form=form), **made_tables(**design))


def read(table, **keys):
    return only(PHOTOS | keys, recaptures=table, captures=CAPTURES).observations[0]


def said(tree):
    return " ".join(
        detail for found in of_checks(tree["checks"].to_dataset()) for detail in found.details
    )


def test_an_m_array_of_400_whales_gives_400():
    tree = fit(FAULT / "assessment.yaml", changes=QUICK)
    assert float(tree["posterior"]["N_2015"].median()) == pytest.approx(400, rel=0.03)
    assert "'released' gives the releases of an m-array" in tree.attrs["notes"]
    assert not tree["checks"]["flag"].any()


def test_a_fit_names_the_form_that_would_explain_its_misfit():
    tree = fit(FAULT / "assessment.yaml", changes=QUICK | {"observations.photos.form": "all_pairs"})
    assert "as an m-array's do" in said(tree) and "`form: m_array`" in said(tree)
    assert not fit(FAULT / "right.yaml", changes=QUICK)["checks"]["flag"].any()
    tables = made_tables(tally=whales.all_pairs, whales=4_000, captures=480)
    path = write_assessment(steady(form="m_array"), **tables)
    assert "`form: all_pairs`" in said(fit(path, changes=QUICK))


@pytest.mark.parametrize("size", [400, 1_000, 4_000])
@pytest.mark.parametrize(
    ("form", "tally"), [("m_array", whales.next_recaptures), ("all_pairs", whales.all_pairs)]
)
def test_the_right_form_is_seldom_doubted(form, tally, size):
    assessment, rng, flags = made(form), np.random.default_rng(size), 0
    for _ in range(100):
        observed = whales.cells(tally(whales.sightings(rng, size)))
        series = replace(assessment.observations[0], observed=observed)
        flags += next(own_checks(replace(assessment, observations=(series,))))[1]
    assert flags <= stats.binom.ppf(0.999, 100, 0.01)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("year,Released,1999,2000\n1998,40,4,1\n1999,50,,9\n", {}),
        ("year,R(i),1999,2000,r(i)\n1998,40,4,1,5\n1999,50,,9,9\n", {}),
        ("year,1999,2000,never seen again\n1998,4,1,35\n1999,,9,41\n", {}),
        ("año,1999,2000,nunca\n1998,4,1,35\n1999,,9,41\n", {}),
        ("year,a,1999,2000,b\n1998,40,4,1,35\n1999,50,,9,41\n2000,60,,,60\n", {"captures": None}),
        ("year,released,1999,2000\n1998,40,4,1\n1999,50,,9\n2000,60,,\n", {"captures": None}),
        ("year,n,1999,2000\n1998,40,4,1\n1999,50,,9\n", {"released": "n"}),
        (
            "marked_year,recaptured_year,count,releases\n"
            "1999,2000,9,50\n1998,2000,1,40\n1998,1999,4,40\n",
            {},
        ),
    ],
)
def test_a_table_shows_itself_to_be_an_m_array(table, keys):
    plain = read("year,1999,2000\n1998,4,1\n1999,,9\n", form="m_array")
    assert plain.errors == "multinomial (m-array)"
    assert fingerprint(read(table, **keys)) == fingerprint(plain)


@pytest.mark.parametrize(
    ("table", "keys", "message", "remedy"),
    [
        ("year,released,1999,2000\n1998,41,4,1\n1999,50,,9\n", {}, "row 2.*than the 40", None),
        ("year,released,1999,2000\n1998,40,4,1\n1999,,,9\n", {}, "row 3.*whole number", None),
        ("year,released,1999,2000,never\n1998,40,4,1,30\n1999,50,,9,41\n", {}, "the 30 of", None),
        (
            "year,released,1999,2000\n1998,40,30,20\n1999,50,,9\n",
            {},
            "40 whales released in 1998 have 50.*`form: all_pairs`",
            {"form": "all_pairs"},
        ),
        (
            "year,released,1999,2000\n1998,40,4,1\n1999,50,,9\n",
            {"captures": None},
            "captured in 2000. Give `captures",
            {},
        ),
    ],
)
def test_mistakes_in_an_m_array(table, keys, message, remedy):
    with pytest.raises(InputError, match=message):
        read(table, **keys)
    if remedy is not None:
        assert read(table, **remedy).observed[-1] == 9


def test_releases_may_be_fewer_than_captures():
    series = read("year,released,1999,2000\n1998,40,4,1\n1999,45,,9\n")
    assert (series.marked.tolist(), series.examined.tolist()) == ([40, 40, 45], [50, 60, 60])


def test_rows_end_at_an_excluded_year():
    changes = steady(form="m_array", exclude={"coast": [1995, 1998]})
    (series,) = one_stock(changes, **made_tables()).observations
    assert series.keys() == [(1993, 1994), (1996, 1997), (1999, 2000)]


def test_each_row_is_multinomial_whole_or_peeled():
    assessment = made()
    whole = assessment.observations[0]
    for series in (whole, whole.subset(whole.years < 1998), whole.subset(whole.units != 2)):
        kernel = replace(assessment, observations=(series,))
        run = projected(kernel, STEADY)
        expected, gaps = run.expected.T, series.years - series.marked_years
        np.testing.assert_allclose(expected[0], 49 * 0.65 ** (gaps - 1) * np.exp(-0.03 * gaps))
        found = np.bincount(series.units, series.log_likelihood(expected, NONE)[0])
        for row, value in enumerate(found):
            counts, means = series.observed[series.units == row], expected[0, series.units == row]
            chances = np.append(means, 140 - means.sum()) / 140
            exact = stats.multinomial.logpmf([*counts, 140 - counts.sum()], 140, chances)
            assert value == pytest.approx(exact)
    with pytest.raises(ValueError, match="only its last cells"):
        whole.subset(whole.years != 1996)


def simulated(assessment, repeats, **error):
    population, rng = simulate(assessment, truth=STEADY), np.random.default_rng(0)
    given = assessment.observations[0], assessment, population, STEADY, SurveyError(**error)
    draws = np.array([observe(*given, rng).observed for _ in range(repeats)])
    return draws, observe(*given, None).observed


def test_simulated_counts_are_like_those_of_single_whales():
    rng, repeats = np.random.default_rng(1), 400
    real = np.array(
        [whales.cells(whales.next_recaptures(whales.sightings(rng))) for _ in range(repeats)]
    )
    draws, exact = simulated(made(), repeats)
    for counts in (real, draws):
        assert (abs(counts.mean(axis=0) - exact) < 4 * counts.std(axis=0) / repeats**0.5).all()
    variance = exact * (1 - exact / 140)
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=4 * (2.5 / repeats) ** 0.5)


def test_survey_errors():
    assessment, repeats = made(), 300
    series = assessment.observations[0]
    gaps = series.years - series.marked_years
    for error, p in (("bias", 0.35 / 0.5), ("missed_matches", 0.35 / 2), ("capture_cv", 0.4375)):
        expected = 140 * p * (1 - p) ** (gaps - 1) * np.exp(-0.03 * gaps)
        np.testing.assert_allclose(simulated(assessment, 0, **{error: 0.5})[1], expected)
    draws, exact = simulated(assessment, repeats, cv_factor=2)
    assert (abs(draws.mean(axis=0) - exact) < 4 * draws.std(axis=0) / repeats**0.5).all()
    ratio = (draws.var(axis=0) / (exact * (1 - exact / 140)))[gaps == 1].mean()
    assert ratio == pytest.approx(4, rel=4 * (2 / (7 * repeats)) ** 0.5)


def test_the_kernel_follows_each_stock_of_a_mixed_ground():
    assessment = only(PHOTOS | {"ground": "west", "form": "m_array"}, **made_tables())
    given = assessment, simulate(assessment, truth=TRUTH), TRUTH, SurveyError(), None
    exact = observe(assessment.observations[0], *given).observed
    np.testing.assert_allclose(projected(assessment).expected[:, 0], exact, rtol=1e-8)


def test_fits_of_single_whales_are_unbiased_and_cover():
    assessment, rng, repeats = made(), np.random.default_rng(2), 60
    estimator, found = MixingSIR(sampler=Adaptive(ess=400)), []
    for _ in range(repeats):
        observed = whales.cells(whales.next_recaptures(whales.sightings(rng)))
        data = (replace(assessment.observations[0], observed=observed),)
        drawn = estimator.fit(assessment.with_observations(data), rng).quantities["K"]
        found.append(np.quantile(drawn, [0.05, 0.5, 0.95]))
    lower, median, upper = np.transpose(found)
    assert median.mean() == pytest.approx(400, abs=4 * median.std() / repeats**0.5)
    assert ((lower < 400) & (upper > 400)).sum() >= stats.binom.ppf(0.001, repeats, 0.9)


def test_a_diagnosis_peels_it_and_keeps_the_check_of_its_form():
    changes = QUICK | {"simulations": 24}
    checks = diagnose(FAULT / "assessment.yaml", changes=changes, cluster=THREADS)
    assert checks.attrs["simulations"] == 24 and not checks["flag"].any()
    assert {"form", "mohns_rho", "influence"} <= set(checks["check"].values)
    assert abs(checks["value"].values[checks["check"].values == "mohns_rho"]) < 0.05


def test_a_program_is_told_the_form(tmp_path):
    write_inputs(load_assessment(FAULT / "assessment.yaml"), tmp_path, 1, 0.9)
    first = pd.read_csv(tmp_path / "details.csv").iloc[0]
    assert first[["kind", "value", "marked", "examined"]].tolist() == ["m_array", 47, 143, 132]


def study(changes=None, **keys):
    path = write_assessment(steady(form="m_array") | (changes or {}), **made_tables())
    truth = {"assessment": path, "source": "values", "K": {"A": 400}, "r": {"A": 0.05}}
    return run({"truth": truth, "cluster": THREADS, "sampler": {"ess": 200}} | keys)


def test_a_study_recovers_the_truth_and_refuses_a_rival_of_another_form():
    results = study(noise=False)
    assert abs(results["relative_bias"].sel(quantity="K")).max() < 0.01
    fewer = {"changes": {"observations.photos.exclude": {"coast": [1996]}}}
    assert (study(estimators={"fewer": fewer})["status"] == "ok").all()
    with pytest.raises(InputError, match="the truth simulates m_array"):
        study(estimators={"pairs": {"changes": {"observations.photos.form": "all_pairs"}}})


def test_a_closed_loop_is_given_a_planned_m_array_as_it_grows():
    planned = {"years": [2002, 2003, 2004, 2008, 2009], "captures": 100}
    later = {"kind": "recaptures", "ground": "coast", "planned": planned, "form": "m_array"}
    changes = steady(form="m_array")
    changes["observations"]["later"] = later
    results = study(
        changes,
        rules=["mixing_sir"],
        management={"years": 12},
        opmodels={"base": {}, "noisy": {"surveys": {"recaptures": {"cv_factor": 2}}}},
    )
    assert (results["status"] == "ok").all()
