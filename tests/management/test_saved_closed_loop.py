"""A closed loop that was saved in format 1 opens whole. The example is never written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from rorqual.experiments import open_results
from rorqual.reports.closed_loop.verdicts import of_closed_loop

from ..helpers import DATA


@pytest.mark.parametrize("finished", [True, False])
def test_a_saved_closed_loop_opens(finished):
    shutil.copytree(DATA / "closed_loop_1" / "study", "saved")
    if not finished:
        Path("saved/results.nc").unlink()
    results = open_results("saved")
    for name in ("final_depletion", "lowest_depletion", "total_catch"):
        assert results[name].dims == ("opmodel", "rule", "replicate", "stock")
        assert np.isfinite(results[name]).all()
    assert results["total_catch"].sel(rule="fifty").values == pytest.approx(250)
    assert results["performance"].sel(rule="fifty", statistic="catch_median") == pytest.approx(
        0.025
    )
    assert of_closed_loop(results)[1].text.startswith("pbr misses the goal")
