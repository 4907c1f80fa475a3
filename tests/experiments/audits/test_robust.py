"""The audit's real answers, against closed forms and refits."""

import re
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from rorqual.assessments import InputError
from rorqual.experiments import audit, fit, open_results
from rorqual.experiments.audits.departures import labelled
from rorqual.experiments.configuration.catalogue import expand
from rorqual.reports import write_report

from ...helpers import THREADS, only, shipped_departures, write_assessment
from ...reports.test_reports import in_chromium

# One census of a steady stock, with a flat prior in logs: all is normal in logs.
CV, ADDED, BIAS = 0.1, 0.05, 0.2
SIGMA = np.hypot(CV, ADDED)
STEADY = {
    "grounds.coast.catches": [],
    "stocks.A.target.prior": {"loguniform": [500, 18_000]},
    "observations.index": None,
    "observations.census.additional_cv": ADDED,
}
Z = stats.norm.ppf(0.95)


def biased(chance):
    own = {"abundance": {"bias": {"chance": chance}, "drift": None}}
    return only(surveys=own | dict.fromkeys(("index", "recaptures", "all")))


def steady():
    return write_assessment(STEADY, abundance=f"year,estimate,cv\n2000,3000,{CV}\n")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(place := tmp_path_factory.mktemp("audit")):
        changes = {"plausible": biased(0.5), "quantities": ["N_2000"], "sampler.ess": 125}
        audit(steady(), changes=changes, output="out", cluster=THREADS)
    return place / "out"


def in_one_audit(test):
    return pytest.mark.slow(pytest.mark.xdist_group("robust")(test))


@in_one_audit
def test_the_robust_interval_is_that_of_the_mixture(folder):
    (row,) = pd.read_csv(folder / "robust.csv").to_dict("records")
    assert ",".join(row) == (
        "stock,quantity,median,lower,upper,robust_median,robust_lower,robust_upper"
    )
    assert np.log(row["upper"] / 3_000) == pytest.approx(Z * SIGMA, abs=0.01)

    def below(whales):
        return stats.norm.cdf(
            np.log(whales / 3_000) / np.array([SIGMA, np.hypot(SIGMA, BIAS)])
        ).mean()

    for end, level in (("lower", 0.05), ("median", 0.5), ("upper", 0.95)):
        error = np.sqrt(level * (1 - level) / 4_000)
        assert below(row[f"robust_{end}"]) == pytest.approx(level, abs=4 * error)
    reach = optimize.brentq(lambda x: below(3_000 * np.exp(x)) - 0.95, 0, 1)
    widening = open_results(folder)["widening"].item()
    assert widening == pytest.approx(np.sinh(reach) / np.sinh(Z * SIGMA) - 1, abs=0.08)


@in_one_audit
def test_a_bias_either_way_adds_little_but_loses_coverage(folder):
    found = open_results(folder).squeeze(["stock", "quantity"]).sel(opmodel="biased_abundance")
    assert abs(found["log_bayes_factor"]) < 4 * found["log_bayes_factor_mcse"]
    assert abs(found["shift"]) < 4 * found["shift_mcse"]
    covers = 2 * stats.norm.cdf(Z * SIGMA / np.hypot(SIGMA, BIAS)) - 1
    assert abs(found["coverage"] - covers) < 4 * found["coverage_mcse"]
    assert (found["verdict"], found["base_verdict"]) == ("harmful and hidden", "harmless")
    assert found["tipping_strength"] == pytest.approx(1 / 1.1, abs=0.025)


@in_one_audit
def test_a_calibration_beats_a_census_that_shares_the_bias(folder):
    found = open_results(folder).squeeze(["stock", "quantity"])
    assert found["survey"][0] == "calibration of abundance surveys"
    census = found.sel(survey="precise census of coast")
    assert "additional CV 0.05" in census["survey_description"].item()
    # Variances of logs, which are near those of the whales. A second census halves its own part.
    fall = 1 - np.sqrt((SIGMA**2 / 2 + BIAS**2 / 2) / (SIGMA**2 + BIAS**2 / 2))
    assert abs(census["error_fall"] - fall) < 4 * census["error_fall_mcse"] + 0.015


def after_typing(page, chance):
    """The answer and the message on a page, once a reader has given this chance."""
    probe = (
        "<script>const box = document.querySelector('input');"
        f"box.value = {chance}; box.dispatchEvent(new Event('input'));</script></body>"
    )
    if chance is not None:  # the page's policy allows no script but its own
        page = re.sub(r"<meta http-equiv[^>]*>", "", page).replace("</body>", probe)
    Path("typed.html").write_text(page, "utf-8")
    document = in_chromium(Path("typed.html"))
    answer, message = re.search(r'reweighed">([^<]*).*?"status">([^<]*)', document, re.S).groups()
    return [float(n.replace(",", "")) for n in re.findall(r"[\d,]+", answer)], message


@in_one_audit
def test_the_page_follows_a_changed_chance_as_a_refit_does(folder):
    page = write_report(folder).read_text("utf-8")
    saved = pd.read_csv(folder / "robust.csv").iloc[0, -3:].astype(float)
    np.testing.assert_allclose(after_typing(page, None)[0], saved, rtol=0.004)

    shown, message = after_typing(page, 95)
    assumes = expand("opmodel", {"extends": "plausible"} | biased(0.95))
    refit = fit(steady(), changes={"estimator.assumes": assumes})["posterior"]["N_2000"].values
    left, levels = float(message.split()[0]), np.array([0.5, 0.05, 0.95])
    below = (refit.ravel()[:, None] < shown).mean(axis=0)
    np.testing.assert_array_less(abs(below - levels), 4 * np.sqrt(levels * (1 - levels) / left))
    assert shown[2] > 1.03 * saved.iloc[2]

    assert after_typing(page, 120) == ([], "Give each chance from 0 to 100.")
    few = re.sub(r'"ess": [\d.]+', '"ess": 150', page)
    assert after_typing(few, 100)[1].startswith("Too few draws are left.")


def test_plausible_has_every_shipped_departure():
    labels = [label for label, _, _ in labelled(expand("opmodel", "plausible"))]
    assert sorted(labels) == sorted(shipped_departures())
    manual = (Path(__file__).parents[3] / "docs/audits.md").read_text("utf-8")
    assert [label for label in labels if f"`{label}`" not in manual] == []


@pytest.mark.parametrize(
    "given, message",
    [
        ({"unreported": {"share": {"chance": 50}}}, "plausible.*chance"),
        ({"unreportd": {"share": 0.1}}, "Did you mean 'unreported'"),
        ("nowhere.yaml", "nowhere.yaml"),
    ],
)
def test_a_mistake_in_plausible_is_refused_before_anything_is_saved(given, message):
    with pytest.raises(InputError, match=message):
        audit(write_assessment(), changes={"plausible": given}, output="out", cluster=THREADS)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_departure_that_the_data_rule_out_goes_last_and_a_whole_simulator_is_still_tried():
    Path("mine.py").write_text(
        "from rorqual.opmodels import OperatingModel\n"
        "class Whole:\n"
        "    def simulate(self, assessment, truth, rng):\n"
        "        return OperatingModel().simulate(assessment, truth, rng)\n"
    )
    opmodels = {
        "steep": {"extends": "base", "surveys": {"index": {"drift": -0.1}}},
        "own": {"_target_": "mine.Whole"},
    }
    changes = {"opmodels": opmodels, "replicates": 10, "sampler.ess": 100, "report_years": None}
    changes["plausible"] = only(mu={"chance": 0.5})
    hunted = {
        "years": [1945, 2000],
        "grounds.coast.catches": [{"each_year": 20, "years": [1950, 2000]}],
    }
    found = audit(write_assessment(hunted), changes=changes, output="out", cluster=THREADS)
    assert found["opmodel"].values.tolist() == ["own", "steep"]
    assert found["ruled_out"].values.tolist() == [0, 1]
    assert "own could not be fitted to the real data" in found.attrs["notes"]
    assert abs(found["added_bias"].sel(opmodel="own")).max() < 0.01
    assert "N_2000" in found["quantity"]
