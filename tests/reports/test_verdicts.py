"""What a study's report says follows from its replicates, whatever they lack."""

import numpy as np
import pytest
import xarray as xr

from rorqual.experiments import open_results, run, sweep
from rorqual.experiments.measures.estimators import add_measures
from rorqual.reports.study import answer, tables, verdicts
from rorqual.reports.study.biases import judgements, with_biases
from rorqual.reports.study.figures.sweep import heat_map_page

from ..helpers import DATA, THREADS, write_study

LATER = "baseline opmodel_description estimator_description added_bias n_estimates n_intervals"


def with_errors(results, bias, sd):
    """The same study with chosen relative errors, by operating model, which share their noise."""
    noise = np.random.default_rng(0).standard_normal(results["estimate"].shape[1:])
    noise -= noise.mean(axis=1, keepdims=True)
    errors = np.reshape(bias, (-1, 1, 1, 1, 1)) + np.reshape(sd, (-1, 1, 1, 1, 1)) * noise
    results["estimate"].values = results["truth"].values[:, None] * (1 + errors)
    results["lower"], results["upper"] = results["estimate"] / 2, results["estimate"] * 2
    add_measures(results)
    return results


def said(results, tolerance=0.05):
    return "\n".join(
        line
        for found in verdicts.of_study(results, tolerance)
        for line in (found.text, *found.details)
    )


def column(table, header):
    return [row[table.headers.index(header)] for row in table.rows]


@pytest.mark.parametrize(
    ("bias", "sd", "tolerance", "expected"),
    [
        ([0.01, -0.2], [0.01, 0.01], 0.05, ["within", "departure adds bias"]),
        ([0.01, -0.2], [0.01, 0.01], 0.25, ["within", "within"]),
        ([0.14, 0.15], [0.01, 0.01], 0.05, ["biased with no departure", "biased already"]),
        ([0.04, 0.07], [0.005, 0.005], 0.05, ["within", "biased already"]),
        ([0.6, 0.1], [0.01, 0.01], 0.05, ["biased with no departure", "biased"]),
        # A bias of 6% is not called beyond 5% when its own error is 2%.
        ([0.01, 0.06], [0.01, 0.12], 0.05, ["within", "undecided"]),
        # Shared noise hides the whole, but not what is added.
        ([0, 0.01], [0.5, 0.5], 0.05, ["undecided", "departure adds little"]),
        ([0, 0.1], [0.5, 0.5], 0.05, ["undecided", "departure adds bias"]),
    ],
)
def test_verdicts_follow_the_results_and_the_tolerance(study, bias, sd, tolerance, expected):
    flat = with_biases(with_errors(study, bias, sd)).assign_attrs(tolerance=tolerance)
    assert [standing.verdict for standing in judgements(flat)] == expected


def test_added_bias_is_told_from_what_was_there(study):
    text = said(with_errors(study, [0.14, -0.2], [0, 0]))
    assert "quick is biased by more than 5% under 2 of 2 operating models. In 1 case" in text
    assert "Under base, which has no departure" in text
    assert "is 14.0% too high" in text
    assert "process_error adds -34.0% ± 0.0 to " in text
    assert "on top of +14% with no departure" in text
    assert "though it is biased with no departure: process_error" in said(
        with_errors(study, [0.14, 0], [0, 0])
    )
    alone = with_errors(study, [0.14, -0.2], [0, 0]).isel(opmodel=[1])
    assert "is 20.0% too low" in said(alone)


def test_files_of_the_first_release_are_judged_alike(study):
    flat, old = with_biases(study), with_biases(study.drop_vars(LATER.split()))
    saved = study["added_bias"].where(~flat["near_zero"], study["scaled_added_bias"])
    np.testing.assert_allclose(flat["added"][1], saved[1], atol=1e-12)
    names = ["added", "reference", "opmodel_description", "n_estimates", "n_intervals"]
    xr.testing.assert_equal(old[names], flat[names])
    assert "mine.Quick" in old["estimator_description"].item()
    saved = with_biases(open_results(DATA / "format_1/sweep"))
    assert saved["opmodel"].values.tolist() == ["everything (seed=3)", "everything (seed=4)"]
    assert "1% of the true catch" in next(answer.in_words(saved)).rows[0][1]


def test_a_sweep_finds_the_base_in_another_job():
    study, few = write_study({"replicates": 3}), {"seed": 2}
    over = {"opmodel": ["base", "process_error"], "seed": [2]}
    flat = with_biases(sweep(study, over, cluster=THREADS))
    assert flat["reference"].sel(opmodel="process_error (seed=2)") == "base (seed=2)"
    together = run(study, changes=few, cluster=THREADS)["added_bias"][1]
    np.testing.assert_allclose(*(a.sel(quantity="K") for a in (flat["added"][1], together)))


def test_coverage_is_of_the_fits_that_have_an_interval(study):
    results = with_errors(study, [0, 0], [0, 0])
    results["lower"].values[:, :, 5:] = np.nan
    results["upper"].values[:, :, 0] = 0
    results["coverage"].values[:] = np.nan  # as the first release saved it
    assert set(column(tables.overview(results), "Coverage of K")) == {"80% ± 18 (of 5)"}
    results["upper"].values[:, :, 1] = 0  # 3 of 5 could be chance, though 24 of 40 could not
    assert "miss the truth" not in said(results)
    results["upper"].values[:, :, :4] = 0
    assert "At worst, 1 of 5 hold it" in said(results)


def test_what_an_estimator_leaves_out_is_not_held_against_it(rivals):
    results = with_errors(rivals, [0, 0], [0.01, 0.01])
    given = (results["stock"] == "D") & (results["quantity"] == "K")
    results["estimate"] = results["estimate"].where(given | (results["estimator"] == "quick"))
    add_measures(results)
    text = said(results)
    assert "rival is within 5% under 2 of 2" in text
    assert "It does not estimate stock E, r or N/K in 1999." in text
    table = tables.overview(results)
    assert [row[2] for row in table.rows if row[1] == "rival"] == ["D", "D"]
    assert column(table, "Bias in r").count("not estimated") == 2


def test_the_scaled_bias_stands_in_where_truths_come_near_zero(study):
    study["truth"].loc[{"quantity": "r", "replicate": 0}] = 1e-5
    results = with_errors(study, [0, 0], [0.01, 0.01])
    results["estimate"].loc[{"quantity": "r", "replicate": 0}] = 0.02
    add_measures(results)
    assert results["relative_bias"].sel(quantity="r").min() > 40
    assert "Scaled bias in r" in tables.overview(results).headers
    assert "quick is within 5% under 2 of 2" in said(results)


def test_every_kind_of_lost_fit_is_counted(study):
    lost = ["truth beyond its life history: r", "truth wiped out: D", "error: no", "error: no"]
    study["status"].values[1, 0, :4] = lost
    add_measures(study)
    assert (
        "Of 80 fits, 2 failed or were flagged and 1 had no surviving truth and 1 had a true r that "
        "the life history cannot reach. The measures rest on 76"
    ) in said(study)


def test_a_colour_means_the_same_on_every_page_of_a_heat_map(study):
    results = with_errors(study, [0.01, -0.4], [0, 0])
    for rows in (slice(0, 1), slice(1, 2)):
        (image,) = heat_map_page(results, rows).axes[0].images
        assert image.get_clim() == pytest.approx((-40, 40))
