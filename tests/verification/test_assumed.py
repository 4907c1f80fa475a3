"""Simulation-based calibration: truths from `opmodels`, and the estimator that assumes them."""

import numpy as np
import pytest
from scipy import stats

from rorqual.assessments import load_assessment
from rorqual.estimators import MixingSIR
from rorqual.estimators.assumed.engine import is_slow
from rorqual.experiments import run

from ..helpers import THREADS, shipped_departures, write_photos, write_two_stocks

pytestmark = pytest.mark.slow

QUANTITIES = ["r", "K", "N_min", "N_2000"]
# Those whose likelihood or chance events are not the kernel's own are run at either size.
ALWAYS = ("outliers", "autocorrelated_surveys", "catastrophes", "gamma_12", "drifting_index")


def smallest_p_value(results, estimator):
    """Of 16, for ranks that are uniform. Folded too, since a narrow posterior fills both ends."""
    own = results.sel(estimator=estimator)
    # Catastrophes come from their prior, and some data sets need a rare run of them. Such fits say
    # that they fall short, and their ranks count all the same.
    assert (own["status"] == "ok").mean() >= (0.9 if "catastrophes" in own["opmodel"] else 0.98)
    ranks = own["rank"].sel(quantity=QUANTITIES).values.reshape(-1, 8)
    ranks = ranks[np.isfinite(ranks).all(axis=1)]
    return min(stats.kstest(x, "uniform").pvalue for r in ranks.T for x in (r, abs(2 * r - 1)))


@pytest.mark.parametrize("name", shipped_departures())
def test_the_estimator_that_assumes_a_departure_is_calibrated(name, size):
    if name not in size(ALWAYS, [name]):
        pytest.skip("only at full size")
    file = write_two_stocks(write_photos() if name in ("unequal_capture", "missed_matches") else {})
    slow = is_slow(MixingSIR(assumes=name).believed(load_assessment(file)))
    study = {
        "replicates": size(120, 100 if slow else 300),
        "sampler": {"ess": 100, "resamples": 200} if slow else {"ess": 300},
        "truth": {"assessment": file, "source": "prior", "draws": 500},
        "opmodels": [name],
        "estimators": {"mixing_sir": {}, "knowing": {"extends": "mixing_sir", "assumes": name}},
    }
    study["truth"]["q"] = {"trend_A": 0.01, "trend_east": 0.01}
    results = run(study, cluster=THREADS)
    knowing, plain = (smallest_p_value(results, one) for one in ("knowing", "mixing_sir"))
    print(f"\n{name}: smallest p-value {knowing:.2g}; if it is not assumed, {plain:.2g}")
    assert knowing > 0.01 / 16 / len(shipped_departures())
    if name == "drifting_index":  # so the test has power
        assert plain < 1e-6
