"""The names of the columns that a program writes."""

import sys
from pathlib import Path

import pytest

from rorqual.estimators.programs.outputs import read_outputs
from rorqual.reports.study.verdicts import of_study

from ..helpers import one_stock, quickly


def capacity(header, cells):
    Path("estimates.csv").write_text(f",stock,quantity,{header}\n1,A,K,{cells}\n")
    return read_outputs(one_stock(), Path()).quantities["K"][:, 0].tolist()


def test_case_does_not_matter():
    assert capacity("Median,Lower,UPPER", "4000,2000,9000") == [4000, 2000, 9000]


@pytest.mark.parametrize("ends", ["lwr,upr", "X5.,X95.", "inferior,superior"])
def test_an_interval_under_other_names_is_named_in_the_report(ends):
    table = f"stock,quantity,median,{ends}\\nD,K,4000,2000,9000"
    Path("fit.py").write_text(f"open('estimates.csv', 'w').write('{table}')")
    theirs = {"theirs": {"command": [sys.executable, "fit.py"]}}
    results = quickly({"truth": "leaper2011", "estimators": theirs})
    assert results["status"].item() == "ok" and results["lower"].isnull().all()
    assert "'{}' and '{}' look like an".format(*ends.split(",")) in str(of_study(results, 0.05))


def test_other_figures_are_ignored():
    assert capacity("median,mean,sd", "4000,4900,1500")[0] == 4000
    assert not read_outputs(one_stock(), Path()).remark
