"""An assessment's tables: the layouts that they may have, and the doubts that they must settle."""

from pathlib import Path

import numpy as np
import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.experiments.storage.fingerprints import fingerprint

from ..helpers import TABLES, one_stock, write_assessment

CATCHES, INDEX = TABLES["catches.csv"], TABLES["index.csv"]
TERM = "grounds.coast.catches.0"
MARKS = {
    "observations.marks": {
        "kind": "recaptures",
        "ground": "coast",
        "file": "recaptures.csv",
        "captures": {"file": "captures.csv"},
    }
}
CAPTURES = "year,captured\n1998,40\n1999,50\n2000,60\n"
RECAPTURES = "marked_year,recaptured_year,count\n1998,1999,1\n1998,2000,0\n1999,2000,3\n"


def total_catch(assessment, **values):
    return assessment.catches_at(values).sum()


@pytest.mark.parametrize(
    ("tables", "message", "setting"),
    [
        (
            {"catches": CATCHES.replace("1952,400", "1952,")},
            "catches.csv, row 4, column 'catch': the catch for 1952 is blank",
            {f"{TERM}.blanks": "zero"},
        ),
        (
            {"catches": CATCHES.replace("1952,400", "1952,NA")},
            "row 4, column 'catch': the catch for 1952 is blank",
            {f"{TERM}.blanks": "zero"},
        ),
        (
            {"catches": CATCHES.replace("1952,400\n", "")},
            "row 4, column 'catch': the year 1952 is missing",
            {f"{TERM}.missing_years": "zero"},
        ),
        (
            {"catches": CATCHES + "1955,3\n"},
            "row 17, column 'catch': the year 1955 is repeated",
            {f"{TERM}.repeats": "sum"},
        ),
        (
            {"catches": CATCHES.replace("1952,400", "1952,-4")},
            "row 4, column 'catch': the catch for 1952 is negative",
            None,
        ),
        (
            {"catches": "year,catch\n1944,5\n1945,7\n"},
            "row 2, column 'catch': 1944 is outside the model's years",
            {f"{TERM}.years": [1945, 1945]},
        ),
        (
            {"index": INDEX.replace("1990,80", "1990,0")},
            "index.csv, row 3, column 'value': the value for 1990 is 0",
            {"observations.index.zeros": "missing"},
        ),
        (
            {"index": INDEX.replace("0.25", "25")},
            "row 3, column 'cv': a CV of 25 looks like a percentage",
            {"observations.index.cv_unit": "fraction"},
        ),
        (
            {"index": INDEX.replace(",0.25", ",")},
            "row 3, column 'cv': the cv for 1990 is blank",
            None,
        ),
        (
            {"index": INDEX + "2000,140,0.2\n"},
            "row 6, column 'value': the year 2000 is repeated",
            {"observations.index.repeats": "keep"},
        ),
        (
            {"index": INDEX + "2030,140,0.2\n"},
            "row 6, column 'value': 2030 is outside the model's years",
            {"observations.index.years": [1945, 2020]},
        ),
    ],
)
def test_doubtful_cells_are_errors_unless_a_setting_says_they_are_meant(tables, message, setting):
    with pytest.raises(InputError, match=message):
        one_stock(**tables)
    if setting:
        assert one_stock(setting, **tables).stock_names == ["A"]


def test_those_settings_do_what_they_say():
    assert total_catch(one_stock({f"{TERM}.repeats": "sum"}, catches=CATCHES + "1955,3\n")) == 6_003
    assert (
        total_catch(
            one_stock({f"{TERM}.blanks": "zero"}, catches=CATCHES.replace("1952,400", "1952,"))
        )
        == 5_600
    )
    percent = "year,value,cv\n1985,52,20\n1990,80,25\n1995,95,20\n2000,150,10\n"
    assert fingerprint(
        one_stock({"observations.index.cv_unit": "percent"}, index=percent)
    ) == fingerprint(one_stock())


@pytest.mark.parametrize(
    ("changes", "tables"),
    [
        (
            {f"{TERM}.rows": {"area": "b"}},
            {
                "catches": "area,year,catch\na,1950,9\n"
                + "".join(f"b,{y},400\n" for y in range(1950, 1965))
            },
        ),
        (
            {f"{TERM}.column": "b"},
            {
                "catches": "area,"
                + ",".join(map(str, range(1950, 1965)))
                + "\na"
                + ",1" * 15
                + "\nb"
                + ",400" * 15
            },
        ),
        (
            {f"{TERM}.year": 1, f"{TERM}.column": 3},
            {"catches": "".join(f"{y};7;400\r\n" for y in range(1950, 1965))},
        ),
        (
            {},
            {
                "catches": "Season\tTaken\n"
                + "".join(f"{y}/{y - 1899}\t400\n" for y in range(1964, 1949, -1))
            },
        ),
        (
            {
                "observations.index": {
                    "column": "air",
                    "cv": {"file": "errors.csv", "column": "air"},
                }
            },
            {
                "index": "Year,ship,air\n1980,3,\n1985,,52\n1990,4,80\n1995,NA,95\n2000,5,150\n",
                "errors": "Year,ship,air\n2000,1,0.1\n1995,,0.2\n1990,1,0.25\n1985,,0.2\n",
            },
        ),
    ],
)
def test_layouts_give_the_same_assessment(changes, tables):
    assert fingerprint(one_stock(changes, **tables)) == fingerprint(one_stock())


def test_unsurveyed_years_and_unused_cvs_are_noted():
    notes = one_stock({"observations.index.sigma": None}, index=INDEX + "2001,,\n").notes
    assert [("unsurveyed" in note, "fits its sigma" in note) for note in notes] == [
        (True, False),
        (False, True),
    ]


def test_a_covariance_block_beside_the_index():
    table = (
        '"","Year","A","1","2","3"\n"1","1990",80,0.04,0.01,0\n'
        '"2","1995",95,0.01,0.05,0\n"3","2000",150,0,0,0.02\n'
    )
    changes = {
        "observations.index": {
            "column": "A",
            "sigma": None,
            "covariance": {"file": "index.csv", "columns": [1, 3]},
        }
    }
    assert one_stock(changes, index=table).observations[1].covariance.tolist() == [
        [0.04, 0.01, 0],
        [0.01, 0.05, 0],
        [0, 0, 0.02],
    ]
    with pytest.raises(InputError, match=r"row 2, column '2'.*symmetric"):
        one_stock(changes, index=table.replace("0.04,0.01", "0.04,0.02"))


def test_recaptures_as_a_triangle_or_a_list():
    listed = one_stock(MARKS, captures=CAPTURES, recaptures=RECAPTURES)
    assert listed.observations[-1].observed.tolist() == [1, 0, 3]
    triangle = ",1998,1999,2000\n1998,X,1,0\n1999,,X,3\n2000,,,X\n"
    assert fingerprint(one_stock(MARKS, captures=CAPTURES, recaptures=triangle)) == fingerprint(
        listed
    )


@pytest.mark.parametrize(
    ("recaptures", "message"),
    [
        (
            RECAPTURES.replace("2000,3", "2000,55"),
            "row 4, column 'count': 55 recaptures are more than the 50 captures",
        ),
        (
            RECAPTURES.replace("1998,2000,0\n", ""),
            "no count for whales marked in 1998 and seen in 2000",
        ),
        (RECAPTURES.replace("1998,1999", "1999,1998"), "must come after its marking"),
        (",1998,1999,2000\n1998,X,,\n1999,1,X,\n2000,0,3,X\n", "rows are years of marking"),
    ],
)
def test_impossible_recaptures(recaptures, message):
    with pytest.raises(InputError, match=message):
        one_stock(MARKS, captures=CAPTURES, recaptures=recaptures)


def test_loss_rates_by_period_and_a_catch_range():
    terms = [
        {"file": "catches.csv", "column": "low", "years": [1950, 1951], "times": "loss"},
        {"file": "catches.csv", "column": "low", "years": [1952, 1952], "times": "1 - theta"},
        {"file": "catches.csv", "column": "high", "years": [1952, 1952], "times": "theta"},
    ]
    changes = {
        "grounds.coast.catches": terms,
        "parameters": {"loss": {"uniform": [1, 2]}, "theta": {"uniform": [0, 1]}},
    }
    assessment = one_stock(changes, catches="year,low,high\n1950,10,\n1951,20,\n1952,100,200\n")
    assert assessment.catches_at({"loss": 1.5, "theta": 0.25})[5:9, 0].tolist() == [15, 30, 125, 0]


def test_a_boundary_is_one_override():
    moved = load_assessment("ross_gillespie2014/D_70E-120E", changes={"boundaries.east": "130E"})
    assert total_catch(moved) - total_catch(
        load_assessment("ross_gillespie2014/D_70E-120E")
    ) == pytest.approx(2_245, abs=0.5)
    with pytest.raises(InputError, match="edges of these bands"):
        load_assessment("ross_gillespie2014/D_70E-120E", changes={"boundaries.east": "125E"})
    with pytest.raises(InputError, match="Did you mean 'east'"):
        load_assessment("ross_gillespie2014/D_70E-120E", changes={"boundaries.eats": "130E"})


def test_paths_are_relative_to_the_file_that_holds_them():
    plain = load_assessment(write_assessment())
    folder = Path("baleines à bosse")
    folder.mkdir()
    (folder / "índice 2.csv").write_text(INDEX.replace("150", "160"))
    (folder / "variant.yaml").write_text(
        "extends: ../assessment.yaml\nobservations:\n  index: {file: índice 2.csv}\n", "utf-8"
    )
    variant = load_assessment(folder / "variant.yaml")
    assert variant.observations[1].observed[-1] == 160
    np.testing.assert_array_equal(variant.catches_at({}), plain.catches_at({}))
