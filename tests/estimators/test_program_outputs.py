"""The names of the columns that a program writes."""

from pathlib import Path

import numpy as np
import pytest

from rorqual.assessments import InputError
from rorqual.estimators.programs.outputs import read_outputs

from ..helpers import one_stock


def capacity(header, cells):
    Path("estimates.csv").write_text(f",stock,quantity,{header}\n1,A,K,{cells}\n")
    return read_outputs(one_stock(), Path()).quantities["K"][:, 0].tolist()


def test_case_does_not_matter():
    assert capacity("Median,Lower,UPPER", "4000,2000,9000") == [4000, 2000, 9000]


@pytest.mark.parametrize("ends", ["lwr,upr", "X5.,X95.", "inferior,superior"])
def test_an_interval_under_other_names_is_not_dropped(ends):
    with pytest.raises(InputError, match="look like an interval"):
        capacity(f"median,{ends}", "4000,2000,9000")
    assert np.isnan(capacity(f"median,{ends},lower,upper", "4000,2000,9000,,")[1:]).all()


def test_other_figures_are_ignored():
    assert capacity("median,mean,sd", "4000,4900,1500")[0] == 4000
