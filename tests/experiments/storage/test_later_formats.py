"""Saved examples of audits, rivals and state-space fits go on opening. Never change one."""

import shutil

import numpy as np
import pandas as pd
import pytest

from rorqual.assessments import load_assessment
from rorqual.experiments import open_results
from rorqual.reports import write_report

from ...helpers import DATA, quickly

# Each folder's table, and a column that its netCDF file holds too.
SAVED = {
    "audits_1/audit": ("audit.csv", "added_bias"),
    "audits_1/stress": ("tipping_points.csv", "value"),
    "audits_1/value": ("new_data.csv", "error_fall"),
    "rivals_1/study": ("summary.csv", "added_bias"),
    "rivals_1/fit": ("summary.csv", "median"),
}


@pytest.mark.parametrize("name", SAVED)
def test_it_opens_whole(name):
    table, column = SAVED[name]
    found = open_results(DATA / name)
    found = found["summary"] if found.attrs["kind"] == "fit" else found
    written = pd.read_csv(DATA / name / table)[column]
    assert written.notnull().any()
    np.testing.assert_allclose(found[column].values.ravel(), written, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVED)
def test_it_is_reported(name):
    title = open_results(shutil.copytree(DATA / name, "copy")).attrs["title"]
    assert title.split(",")[0] in write_report("copy").read_text("utf-8")


def test_the_assessment_file_means_what_it_meant():
    assessment = load_assessment(DATA / "rivals_1/assessment.yaml")
    drawn = open_results(DATA / "rivals_1/fit")["posterior"]
    assert set(assessment.prior.names) <= set(drawn.data_vars)
    assert assessment.prior.distributions["start_D"].edges == (0.8, 1)
    assert assessment.process_error.autocorrelation.constant == 0.3
    assert [series.kind for series in assessment.planned] == ["composition"]


def test_the_study_file_means_what_it_meant():
    saved, results = open_results(DATA / "rivals_1/study"), quickly(DATA / "rivals_1/study.yaml")
    np.testing.assert_allclose(results["true_trajectory"], saved["true_trajectory"], rtol=1e-6)
    reach = 5 * np.hypot(results["estimate_mcse"], saved["estimate_mcse"])
    assert (abs(results["estimate"] - saved["estimate"]) <= reach).sel(quantity="K").all()
