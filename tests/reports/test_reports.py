import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

from rorqual import reports
from rorqual.assessments import InputError
from rorqual.experiments import audit, fit, open_results, run, stress
from rorqual.reports import write_report
from rorqual.reports.fit import verdicts as fit_verdicts
from rorqual.reports.study import verdicts as study_verdicts

from ..experiments.audits.test_studies import naive_study
from ..helpers import ONE_STOCK, THREADS, write_assessment, write_study

NASTY = "=<script>document.title='run'</script> $x^$ [b]/.."


@pytest.fixture
def page_of(monkeypatch):
    """The text of a folder's page, with its figures made but not printed."""
    monkeypatch.setattr("rorqual.reports.page.printed", lambda figure: {"png": b"", "pdf": b""})
    return lambda folder, **options: write_report(folder, **options).read_text("utf-8")


def test_failures_are_in_the_answer_and_listed(page_of):
    results = run(write_study(fails="raises"), output="out", cluster=THREADS)
    page = page_of("out")
    assert f"Of 16 fits, {int(results['n_failed'].sum())} failed" in page
    assert "ZeroDivisionError: a bad fit" in page


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def in_chromium(page):
    """The page's document after a browser has loaded it."""
    if not (browser := shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [
        browser,
        "--headless",
        *quiet,
        *as_root,
        "--user-data-dir=profile",
        "--dump-dom",
        page.resolve().as_uri(),
    ]
    return subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout


# Added to a copy of the page, in place of the policy that forbids all scripts.
PROBE = """<script>addEventListener('load', () =>
document.body.dataset.probe = JSON.stringify([
[...document.images].every(image => image.naturalWidth > 400),
document.documentElement.scrollWidth <= innerWidth,
performance.getEntriesByType('resource').length]))</script>"""


@pytest.mark.slow
def test_the_page_stands_alone_and_escapes_a_users_text():
    run(
        write_study({"title": NASTY, "opmodels": {NASTY: {"extends": "gamma_6"}}}),
        output="out",
        cluster=THREADS,
    )
    Path("study.yaml").unlink()
    shutil.rmtree("out/parts")
    page = write_report("out").read_text("utf-8")
    tags = Tags(page).found
    assert not {"script", "link", "iframe"} & {tag for tag, _ in tags}
    assert all(
        a[key].startswith(("data:", "#")) for _, a in tags for key in ("src", "href") if key in a
    )
    names = {
        "verdicts",
        "bias",
        "heat_map",
        "errors",
        "trajectories",
        "error_by_year",
        "zipper",
        "longitudes",
    }
    assert {path.name for path in Path("out/figures").glob("*.p*")} == {
        f"{n}.{end}" for n in names for end in ("png", "pdf")
    }

    Path("probed.html").write_text(re.sub(r"<meta http-equiv[^>]*>", PROBE, page), "utf-8")
    document = in_chromium(Path("probed.html"))
    assert 'data-probe="[true,true,0]"' in document
    assert "<title>run</title>" not in document


@pytest.mark.slow
def test_two_hundred_operating_models_stay_readable():
    opmodels = {f"interchange_{i}": {"interchange": {"rate": i / 1_000}} for i in range(198)}
    run(
        write_study({"replicates": 1, "noise": False, "opmodels": opmodels}),
        output="out",
        cluster=THREADS,
    )
    page = write_report("out").read_text("utf-8")
    assert page.split('id="figures"')[0].count("<li>") <= study_verdicts.MOST_DETAILS + 5
    assert page.partition("</section>")[0].count("<tr>") == 7
    assert "the 16 of 200 operating models" in page
    assert all(f"<td>{name}</td>" in page for name in opmodels)
    assert len(page) < 6e6


@pytest.mark.parametrize("name", ["NA", "1e5", "007", "no", NASTY, "_ñandú"])
def test_names_stay_text(name):
    stocks = {"A": None, name: ONE_STOCK["stocks"]["A"]}
    path = write_assessment({"stocks": stocks, "grounds.coast.stocks": {"A": None, name: 1}})
    fit(path, changes={"sampler.ess": 200}, output="out")
    tree = open_results("out")
    assert tree["posterior"]["stock"].values.tolist() == [name]
    written = pd.read_csv("out/summary.csv", dtype=str, keep_default_na=False)["stock"][0]
    assert written == (f"'{name}" if name.startswith("=") else name)
    figure = reports.plot_stocks(tree)
    figure.draw_without_rendering()
    assert name.split()[-1] in figure.axes[0].get_title("left")


@pytest.mark.parametrize(
    "changes",
    [
        {"observations": {"census": None, "index": None}},
        {"stocks.A": {"r": 0.05, "target": {"prior": 3_000}}},
    ],
)
def test_a_fit_without_data_or_without_unknowns_has_a_report(changes, page_of):
    fit(write_assessment(changes), changes={"sampler.ess": 200}, output="out")
    assert "Stock A numbered" in page_of("out")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "before whaling"),
        ({"stocks.A.start": 0.8}, "did not start at K"),
        ({"stocks.A.effects.ice": {"on": "K", "years": [1990, 2020], "size": -0.1}}, "K changes"),
    ],
)
def test_before_whaling_is_said_only_of_a_stock_at_its_one_capacity(changes, words):
    more = {"sampler.ess": 100, "sampler.resamples": 12_000}  # than have trajectories
    (found,) = fit_verdicts.of_fit(fit(write_assessment(changes), changes=more))
    assert words in found.text
    assert ("before whaling" in found.text) == (not changes)


def test_a_target_on_the_edge_of_its_prior_puts_the_answer_in_doubt(page_of):
    narrow = write_assessment({"stocks.A.target.prior": {"uniform": [1_500, 2_500]}})
    fit(narrow, changes={"sampler.ess": 500}, output="out")
    first_screen = page_of("out").partition("</section>")[0]
    assert "The answer is in doubt." in first_screen
    assert "upper edge of its prior (2,500)" in first_screen


@pytest.mark.slow
def test_the_page_of_tipping_points(page_of):
    opmodels = {"high": {"surveys": {"census": {"bias": 1.2}}}, "dome": {"changes": {"mu": 5}}}
    ranges = {"high": {"surveys.census.bias": [1, 0.5]}}
    stress(
        naive_study(opmodels, noise=False, tolerance=0.1, ranges=ranges),
        output="out",
        cluster=THREADS,
    )
    page = page_of("out")
    assert "Of 2 departures, 1 came to add a bias of 10%" in page
    assert "high adds a bias of 10% to K from surveys.census.bias = 0.900." in page
    assert "not by 5" in page
    assert "figures/ranking.pdf" in page
    with pytest.raises(InputError, match=r"with tolerance=0\.2 and the same output"):
        page_of("out", tolerance=0.2)


@pytest.mark.slow
def test_the_page_of_an_audit(page_of):
    small = {"replicates": 3, "sampler.ess": 100, "opmodels": ["unreported", "migrant"]}
    found = audit(write_assessment(), changes=small, output="out", cluster=THREADS)
    page = page_of("out")
    first_screen = page.partition("</section>")[0]
    assert "They rest on a chance and a prior for each departure" in first_screen
    assert "Of 1 way in which the assessment could be wrong, 1 is undecided." in first_screen
    assert "5% of the true catch is missing" in page
    assert "<td>migrant</td><td>It needs two or more stocks." in page
    assert not re.search("remove this|compete|nmse", page)
    assert all(name in page for name in found["survey"].values)
    assert 'href="fit/report.html"' in page
    assert "Checks of the fit" in Path("out/fit/report.html").read_text("utf-8")
