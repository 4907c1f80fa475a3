"""Capture histories, MARK's .inp files and lists of sightings."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.cli.files import read_command
from rorqual.experiments.storage.fingerprints import fingerprint
from rorqual.experiments.studies.estimation.matching import match_points
from rorqual.observations.tables import read_table

from ..helpers import DATA
from . import whales
from .samples import only

FAULT = DATA / "faults" / "capture_histories"
YEARS = {"years": [1998, 2000]}
# The same five whales each time: 111, 110, 101, and 011 twice.
COLUMNS = "id,1998,1999,2000\na,1,1,1\nb,1,1,0\nc,1,0,1\nd,0,1,1\ne,0,1,1\n"
SEEN = {"a": (1998, 1999, 2000), "b": (1998, 1999), "c": (1998, 2000)}
SEEN |= dict.fromkeys("de", (1999, 2000))
GROUPS = "111 1 0;\n110 0 1;\n101 1 0;\n011 1 1;\n"


def listed(header, row):
    return header + "".join(row.format(w, y, y + 1) for w, years in SEEN.items() for y in years)


def assessment(text, keys=None, file="whales.txt", **outer):
    Path(file).write_text(text, encoding="utf-8")
    source = {"file": file} | (keys or {})
    return only({"kind": "recaptures", "ground": "coast", "histories": source} | outer)


def read(text, keys=None, **outer):
    return assessment(text, keys, **outer).observations[0]


def counts(series):
    return dict(zip(series.keys(), series.observed.tolist(), strict=True))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (COLUMNS, {}),
        ("1998,1999,2000,freq\n1,1,1,1\n1,1,0,1\n1,0,1,1\n0,1,1,2\n0,0,0,7\n", {}),
        ("Whale,sex,X1998,X1999,X2000\n1,F,x,x,3\n2,M,X,1,\n3,M,1,,1\n4,F,,1,1\n5,F,NA,1,1\n", {}),
        ("y1998,y1999,y2000\n1,1,1\n1,1,0\n1,0,1\n0,1,1\n0,1,1\n", {}),
        ("id,1998,1999,2000,n\n1,1,1,1,3\n2,1,1,0,2\n3,1,0,1,2\n4,0,1,1,2\n5,0,1,1,2\n", {}),
        ("o1,o2,o3\n1,1,1\n1,1,0\n1,0,1\n0,1,1\n0,1,1\n", YEARS),
        ("ch\n111\n110\n101\n011\n011\n", YEARS),
        ("ch,freq\n'111,1\n'110,1\n1 0 1,1\n'011,2\n", YEARS),
        ("111\n110\n101\n011\n011\n", YEARS),
        ('"","ch","freq"\n"1","111",1\n"2","110",1\n"3","101",1\n"4","011",2\n', YEARS),
        ("id,record\n10,111\n11,110\n100,101\n101,011\n110,011\n", YEARS),
        ("history;count\n111;1\n110;1\n101;1\n011;2\n", {"years": [1998, 1999, 2000]}),
        ("1.11 1;\n1.10 1;\n1.01 1;\n0.11 2;\n", {"years": [1998, 1998, 1999, 2000]}),
        ("/* two\nlines; */\n/* a */ 111 1;\r\n110\t1 ; 101 1; /* c */\n\n011 2;", YEARS),
        (GROUPS, YEARS | {"frequency": [2, 3]}),
        ("111 1 12.5;\n110 1 -0.3;\n101 1 2;\n011 2 3;\n", YEARS),
        (listed("id,year\n", "{},{}\n"), {}),
        (listed("Whale ID,Date,ground\n", "{0},{1}-08-01,x\n{0},3 Sep {1},x\n"), {}),
        (listed("id,date\n", "{0},{1}-12-20\n{0},{2}-01-15\n"), {"season_starts": 7}),
        (listed("fluke,when\nz,1990\n", "{},{}\n"), YEARS | {"id": "fluke", "year": "when"}),
    ],
)
def test_every_layout_gives_one_m_array(text, keys):
    series = read(text, keys)
    assert counts(series) == {(1998, 1999): 2, (1998, 2000): 1, (1999, 2000): 3}
    assert (series.marked.tolist(), series.examined.tolist()) == ([3, 3, 4], [4, 4, 4])
    assert series.form == "m_array"


@pytest.mark.parametrize(
    ("form", "tally"), [("m_array", whales.next_recaptures), ("all_pairs", whales.all_pairs)]
)
def test_histories_equal_their_table(form, tally):
    seen = whales.sightings(np.random.default_rng(0))
    text = "".join("".join(map(str, row)) + " 1;\n" for row in seen.astype(int))
    tabled = {"file": "recaptures.csv", "captures": {"file": "captures.csv"}, "form": form}
    tabled |= {"kind": "recaptures", "ground": "coast"}
    (table,) = only(tabled, **whales.tables(seen, tally(seen))).observations
    assert fingerprint(read(text, {"years": [1993, 2000]}, form=form)) == fingerprint(table)


def test_no_history_is_taken_for_a_header_or_a_total():
    for length in (3, 4):
        every = ["".join(marks) for marks in product("01", repeat=length)]
        for first, last in product(every, repeat=2):
            Path("a.inp").write_text(f"{first} 1 0;\n{every[2]} 1 1;\n{last} 2 1;\n")
            assert read_table(Path("a.inp")).text("1") == [first, every[2], last]


def test_a_first_record_that_looks_like_years_is_no_header():
    Path("a.inp").write_text("1011 1999;\n0001 2;\n1101 3;\n")
    assert len(read_table(Path("a.inp"))) == 3


def test_histories_given_as_a_table_of_recaptures_are_sent_to_their_key():
    with pytest.raises(InputError, match="give `histories: "):
        load_assessment(FAULT / "assessment.yaml")
    photos = {"file": None, "captures": None, "histories": {"file": str(FAULT / "histories.csv")}}
    loaded = load_assessment(FAULT / "assessment.yaml", changes={"observations.photos": photos})
    assert counts(loaded.observations[0]) == {(2003, 2004): 1, (2003, 2005): 1, (2004, 2005): 1}


def test_long_histories_keep_every_digit(capsys):
    read_command([str(FAULT / "histories.inp")])
    assert "0010000000000000000001,1\n0000000000000000000110,2\n" in capsys.readouterr().out
    Path("a.csv").write_text("ch,freq\n10000000000000000001,1\n11000000000000000000,2\n")
    read_command(["a.csv"])
    assert capsys.readouterr().out == Path("a.csv").read_text()
    series = read((FAULT / "histories.inp").read_text(), {"years": [1979, 2000]})
    found = {key: n for key, n in counts(series).items() if n}
    assert found == {(1979, 2000): 1, (1981, 2000): 1, (1998, 1999): 2}


def test_a_negative_frequency_is_captured_and_not_released():
    series = read("111 1;\n110 -2;\n101 1;\n", YEARS)
    assert (series.marked.tolist(), series.examined.tolist()) == ([4, 4, 1], [3, 2, 2])
    with pytest.raises(InputError, match="only an m-array allows"):
        read("111 1;\n110 -2;\n", YEARS, form="all_pairs")


def test_an_excluded_year_is_as_if_nobody_had_looked():
    series = read(COLUMNS, exclude={"coast": [1999]})
    assert counts(series) == {(1998, 2000): 2}
    with pytest.raises(InputError, match="would mean something else"):
        match_points(series, {"it": read(COLUMNS)})


def test_what_is_decided_is_noted():
    notes = " ".join(assessment(listed("id,year\na,1998\n", "{},{}\n")).notes)
    assert "5 whales have 11 captures" in notes and "are left out: 1" in notes


def test_several_grounds_are_tallied_as_pairs():
    regions = {"ground": None, "regions": {"W": "west", "E": "east"}}
    text = "id,year,ground\na,1998,W\na,1999,E\na,2000,W\nb,1999,W\nb,1999,E\n"
    series = read(text, **regions)
    found = {key for key, n in counts(series).items() if n}
    moves = {(1998, 1999, "west", "east"), (1999, 2000, "east", "west")}
    assert found == {*moves, (1998, 2000, "west", "west")}
    assert counts(read("WEW 1;\n0W0 1;\n", YEARS, file="a.inp", **regions)) == counts(series)
    with pytest.raises(InputError, match="an m-array holds one ground"):
        read(text, form="m_array", **regions)
    pooled = read(text, ground=None, regions={"W": "west", "E": "west"})
    assert counts(pooled) == {(1998, 1999): 1, (1998, 2000): 0, (1999, 2000): 1}


@pytest.mark.parametrize(
    ("text", "keys", "message", "remedy"),
    [
        ("ch\n111\n011\n", {}, "3 occasions.*`years", YEARS),
        ("ch\n111\n011\n", {"years": [1998, 2001]}, "3 occasions", YEARS),
        ("ch\n111\n11\n", YEARS, "row 3.*leading zeros", None),
        ("ch\n1.1E+19\n1.0E+19\n", YEARS, "row 2.*not a whole history", None),
        ("ch\n111\n021\n", YEARS, "row 3.*'2' is neither", None),
        ("ch\n111\n0.1\n", YEARS, "row 3.*'.' is neither", None),
        ("111 1;\n110 1\n", YEARS, "row 2.*semicolon", None),
        ("111 1;\n/* a\n110 1;\n", YEARS, "row 2.*comment", None),
        ("111 1;\n110 1.5;\n", YEARS | {"frequency": 2}, "row 2.*whole number", None),
        ("111 1;\n110 1.5;\n", YEARS, "row 2.*whole number", None),
        (GROUPS, YEARS, r"such as \[2, 3\]", YEARS | {"frequency": [2, 3]}),
        ("ch,antal\n111,4\n011,2\n", YEARS, "column antal", YEARS | {"frequency": "antal"}),
        ("ch,n\n111,3\n011,2\n", YEARS, "or `none`", YEARS | {"frequency": "none"}),
        (COLUMNS + "a,0,0,1\n", {}, "row 7.*second history", None),
        (COLUMNS + "f,0,-1,1\n", {}, "row 7.*no count", None),
        (COLUMNS + "Total,3,4,4\n", {}, "row 7.*total of the others", None),
        ("ch,freq\n111,one\n011,two\n", YEARS, "row 2.*not a number", None),
        ("id,ch,count\n1,111,4\n2,011,2\n", YEARS, "column count", YEARS | {"frequency": "count"}),
        ("id,fluke,year\n1,a,1998\n2,a,1999\n", {}, "may number the rows", {"id": "fluke"}),
        (
            "id,year,met\na,1998,1\na,1999,0\na,2000,1\nb,1999,1\nb,2000,0\n",
            {},
            "row 3.*may not have been seen",
            {"rows": {"met": "1"}},
        ),
        ("id,year\na,1998\na?,1999\n", {}, "row 3.*identifies no one whale", None),
        ("id,year,month\na,1998,12\na,1999,1\n", {}, "New Year", {"season_starts": 1}),
        ("year,1999,2000\n1998,4,1\n1999,,9\n", {}, "give it as `file`", None),
        ("fluke,year\na,1998\na,1999\n", {}, "`id:`", {"id": "fluke"}),
        ("id,year\na,1998\nunknown,1999\n", {}, "row 3.*identifies no one whale", None),
        ("id,year\nHW-007,1998\nhw7,1999\n", {}, "row 3.*may be one whale", None),
        ("id,year\na,1998\na,1999\na,2030\n", {}, "2030 is outside", YEARS),
        ("id,date\na,1998-12-30\na,1999-01-02\n", {}, "New Year", {"season_starts": 1}),
        (
            "id,year,area\na,1998,x\na,1999,y\n",
            {},
            "row 3.*second region",
            {"rows": {"area": ["x", "y"]}},
        ),
    ],
)
def test_mistakes(text, keys, message, remedy):
    with pytest.raises(InputError, match=message):
        read(text, keys)
    if remedy:
        assert read(text, remedy).observed.sum() > 0
