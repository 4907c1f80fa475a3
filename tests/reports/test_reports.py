import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from rorqual import reports
from rorqual.experiments import fit, open_results, run
from rorqual.experiments.studies.summaries import add_measures
from rorqual.reports import write_report
from rorqual.reports.figures.heat_map import heat_map_page
from rorqual.reports.verdicts import study as study_verdicts

from ..helpers import ONE_STOCK, THREADS, write_assessment, write_study

NASTY = "=<script>document.title='run'</script> $x^$ [b]/.."


@pytest.fixture
def study():
    return run(write_study({"replicates": 40}), output="out", cluster=THREADS)


def with_errors(results, bias, sd):
    """The same study with chosen relative errors, by operating model."""
    noise = np.random.default_rng(0).standard_normal(results["estimate"].shape)
    noise -= noise.mean(axis=2, keepdims=True)
    errors = np.reshape(bias, (-1, 1, 1, 1, 1)) + np.reshape(sd, (-1, 1, 1, 1, 1)) * noise
    results["estimate"].values = results["truth"].values[:, None] * (1 + errors)
    results["lower"], results["upper"] = results["estimate"] / 2, results["estimate"] * 2
    add_measures(results, "mean_squared", False)
    return results


def test_the_answer_follows_the_results_and_the_tolerance(study):
    def answer(bias, sd, tolerance=0.05):
        return study_verdicts.of_study(with_errors(study, bias, sd), tolerance)

    biased, within = answer([0.01, -0.2], [0.01, 0.01])
    assert biased.text == "quick is biased by more than 5% under 1 of 2 operating models."
    assert biased.details[0].startswith("process_error: K of D is 20.0% too low (± 0.3)")
    assert within.text == "quick is within 5% for K, r and N/K in 1999 under base."
    assert [found.tone for found in answer([0.01, -0.2], [0.01, 0.01], 0.25)] == ["good"]
    # A bias of 6% is not called beyond 5% when its own error is 2%.
    assert [found.tone for found in answer([0.01, 0.06], [0.01, 0.12])] == ["good", "unsure"]


def test_failures_are_in_the_answer_and_listed():
    results = run(write_study(fails="raises"), output="out", cluster=THREADS)
    page = write_report("out").read_text("utf-8")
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
    names = {"bias", "heat_map", "errors", "trajectories", "error_by_year", "zipper", "longitudes"}
    assert {path.name for path in Path("out/figures").glob("*.p*")} == {
        f"{n}.{end}" for n in names for end in ("png", "pdf")
    }

    Path("probed.html").write_text(re.sub(r"<meta http-equiv[^>]*>", PROBE, page), "utf-8")
    document = in_chromium(Path("probed.html"))
    assert 'data-probe="[true,true,0]"' in document
    assert "<title>run</title>" not in document


def test_two_hundred_operating_models_stay_readable():
    opmodels = {f"interchange_{i}": {"interchange": {"rate": i / 1_000}} for i in range(198)}
    run(
        write_study({"replicates": 1, "noise": False, "opmodels": opmodels}),
        output="out",
        cluster=THREADS,
    )
    page = write_report("out").read_text("utf-8")
    assert page.split('id="figures"')[0].count("<li>") <= study_verdicts.MOST_DETAILS + 1
    assert "the 16 of 200 operating models" in page
    assert all(f"<td>{name}</td>" in page for name in opmodels)
    assert len(page) < 6e6


def test_a_colour_means_the_same_on_every_page_of_a_heat_map(study):
    results = with_errors(study, [0.01, -0.4], [0, 0])
    for rows in (slice(0, 1), slice(1, 2)):
        (image,) = heat_map_page(results, rows).axes[0].images
        assert image.get_clim() == pytest.approx((-40, 40))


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
    figure.savefig("stocks.png")
    assert name.split()[-1] in figure.axes[0].get_title("left")


def overlaps(figure):
    figure.draw_without_rendering()
    texts = [
        t
        for axes in figure.axes
        for t in (axes._left_title, axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts)
    ]
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        texts += [label for tick in axis._update_ticks() for label in (tick.label1, tick.label2)]
    texts += [*figure.texts, *(text for legend in figure.legends for text in legend.findobj(Text))]
    boxes = [
        (t.get_text(), t.get_window_extent().padded(-0.5))
        for t in texts
        if t.get_visible() and t.get_text() and t.get_rotation() % 90 == 0
    ]
    return [
        (a, b)
        for i, (a, first) in enumerate(boxes)
        for b, second in boxes[:i]
        if first.overlaps(second)
    ]


def test_no_text_overlaps_in_any_figure():
    opmodels = {
        "opmodels": {
            "gamma_120": {},
            "a rather long name for an operating model": {"extends": "feeding_density"},
        }
    }
    results = run(
        write_study(opmodels | {"estimators.a_second_estimator": {"_target_": "mine.Quick"}}),
        cluster=THREADS,
    )
    tree = fit("johnston2009/sabbatical", changes={"sampler.ess": 500})
    plots = dict.fromkeys(
        [
            "bias",
            "errors",
            "heat_map",
            "trajectories",
            "error_by_year",
            "zipper",
            "ranks",
            "longitudes",
        ],
        results,
    )
    plots |= dict.fromkeys(["stocks", "grounds", "series", "recaptures", "priors"], tree)
    assert {
        name: found
        for name, given in plots.items()
        if (found := overlaps(getattr(reports, f"plot_{name}")(given)))
    } == {}


@pytest.mark.parametrize(
    "changes",
    [
        {"observations": {"census": None, "index": None}},
        {"stocks.A": {"r": 0.05, "target": {"prior": 3_000}}},
    ],
)
def test_a_fit_without_data_or_without_unknowns_has_a_report(changes):
    fit(write_assessment(changes), changes={"sampler.ess": 200}, output="out")
    assert "Stock A numbered" in write_report("out").read_text("utf-8")
