"""Results that are made once, and that no test may change."""

from contextlib import chdir

import pytest

from rorqual.experiments import fit, run

from ..helpers import THREADS, write_study


@pytest.fixture(scope="package")
def _study(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("study")):
        changes = {"replicates": 40, "estimators.rival": {"_target_": "mine.Quick"}}
        return run(write_study(changes), cluster=THREADS)


@pytest.fixture
def rivals(_study):
    """base and process_error, by the estimators quick and rival."""
    return _study.copy(deep=True)


@pytest.fixture
def study(rivals):
    return rivals.sel(estimator=["quick"], rival=["quick"])


@pytest.fixture(scope="package")
def sabbatical():
    return fit("johnston2009/sabbatical", changes={"sampler.ess": 200})
