"""Tables that invite a wrong number: each gives the right one, or a remedy that does."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from openpyxl import Workbook

from rorqual.assessments import InputError, load_assessment
from rorqual.assessments.documents import merge, read_document
from rorqual.core.words import as_typed, read_word
from rorqual.observations.reading.catches import TabledCatch
from rorqual.observations.reading.sources import Reader, Source
from rorqual.observations.reading.totals import find_total

from ..helpers import DATA

FAULTS = DATA / "faults"


def catches(content, **settings):
    """The catches from 1950 on, without the zeros at the end; and the notes."""
    if content is not None:
        Path("c").write_text(content, encoding="utf-8")
    reader = Reader((1950, 1990))
    values = TabledCatch.parse({"file": "c", **settings}).read(reader, {})
    return np.trim_zeros(values, "b").tolist(), " ".join(reader.notes)


def remedies(content, **settings):
    """The settings that the refusal of a table offers."""
    with pytest.raises(InputError) as caught:
        catches(content, **settings)
    return [yaml.safe_load(text) for text in re.findall(r"[Ss]et `(\w+: .+?)`", str(caught.value))]


@pytest.mark.parametrize(
    ("file", "term", "total", "note"),
    [
        ("labels/rows", {}, 300, ""),
        ("labels/rows", {"rows": {"area": read_word("4.1")}}, 30, "does not select '4.10'"),
        ("labels/column", {}, 300, ""),
        ("labels/quoted", {"column": as_typed(12, "1_2")}, 3_000, ""),
        ("total_rows/a", {"totals": "skip"}, 300, "Totals are left out"),
        ("commented_rows/a", {}, 240, "##1950"),
        ("commented_rows/b", {}, 300, "#North"),
        ("years_across/a", {}, 415, ""),
        ("stray_tab/a", {}, 500, "white space"),
    ],
)
def test_the_right_total(file, term, total, note):
    changes = {"grounds.bay.catches.0": term}
    assessment = load_assessment(FAULTS / f"{file}.yaml", changes=changes)
    assert assessment.catches_at({}).sum() == total
    assert note in " ".join(assessment.notes)


@pytest.mark.parametrize("word", ["4.10", "1_2", "010", "1e3", "true", "TRUE", "2024_017", "+5"])
def test_a_name_keeps_its_text(word):
    Path("a.yaml").write_text(
        f"title: {word}\nyears: [1950, 1960]\n"
        f"stocks: {{{word}: {{r: 0.050, target: {{year: 1960, prior: 1e3}}}}}}\n"
        "mu: {uniform: [1, 2]}\n"
        f"grounds:\n  bay:\n    stocks: {{{word}: 1.00}}\n    home: {word}\n"
        f"    catches: [{{file: c.csv, column: {word}, rows: {{area: [{word}]}}}}]\n"
    )
    Path("c.csv").write_text(
        f"year,area,4.1,12,10,1000,5,{word}\n"
        + "".join(f"1950,{area},1,1,1,1,1,2\n" for area in ("4.1", "12", "10", "1000", "5"))
        + f"1950,{word},3,3,3,3,3,7\n"
    )
    assessment = load_assessment("a.yaml")
    assert (assessment.title, assessment.stock_names) == (word, [word])
    assert assessment.catches_at({}).sum() == 7


def test_a_typed_number_travels_as_a_plain_one():
    number = pickle.loads(pickle.dumps(read_word("4.10")))
    assert (str(number), repr(number), json.dumps(number)) == ("4.10", "4.1", "4.1")
    assert yaml.safe_load(yaml.safe_dump([number])) == [4.1]
    assert Source.parse({"file": number, "sheet": True}).model_dump(include={"file", "sheet"}) == {
        "file": "4.10",
        "sheet": "true",
    }
    Path("a.yaml").write_text("file: 1950\n")
    assert Path(read_document(Path("a.yaml"))["file"]).is_absolute()


def test_a_number_selects_its_one_other_spelling():
    assert catches("year,v,catch\n1950,2000.0,5\n1950,2001.0,6\n", rows={"v": 2000})[0] == [5]
    assert catches("year;v;catch\n1950;0,50;5\n1950;0,75;6\n", rows={"v": 0.5})[0] == [5]
    with pytest.raises(InputError, match=r"could be '4\.10' or '4\.100'"):
        catches("year,v,catch\n1950,4.10,5\n1950,4.100,6\n", rows={"v": 4.1})
    with pytest.raises(InputError, match=r"unknown value '4\.30'"):
        catches("year,v,catch\n1950,4.1,5\n1950,4.10,6\n1950,4.3,7\n", rows={"v": "4.30"})
    with pytest.raises(InputError, match="unknown column '02'"):
        catches("year,a,b\n1950,4,5\n", column="02")


def test_a_workbook_has_the_labels_that_it_shows_and_tells_of_hidden_rows():
    book = Workbook()
    for row in [["year", "area", 2.1], [1950, 4.1, 1], [1950, 4.1, 20], [1950, 5.1, 300]]:
        book.active.append(row)
    book.active["B3"].number_format = "0.00"
    book.active.row_dimensions[4].hidden = True
    book.save("c")
    assert catches(None, column="2.10", rows={"area": "4.10"})[0] == [20]
    values, notes = catches(None, column="2.1", repeats="sum")
    assert values == [321] and "read too: row 4 (setting: hidden_rows)" in notes
    assert catches(None, column="2.1", repeats="sum", hidden_rows="skip")[0] == [21]
    book.active["B3"].number_format = "General"
    book.save("c")
    assert catches(None, column="2.1", rows={"area": "5.10"})[0] == [300]


PARTS = {1950: (31, 70, 212), 1951: (45, 158, 9), 1952: (420, 83, 17)}
SUMS = [sum(parts) for parts in PARTS.values()]


def stations(rows_of, header="year,station,catch"):
    rows = [(year, *row) for year, parts in PARTS.items() for row in rows_of(year, *parts)]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def abc(a, b, c):
    return [("A", a), ("B", b), ("C", c)]


TOTALS = {
    "last": stations(lambda y, *p: [*abc(*p), ("Total", sum(p))]),
    "first": stations(lambda y, *p: [("Hemisphere", sum(p)), *abc(*p)]),
    "a code": stations(lambda y, a, b, c: [(1, a), (99, a + b + c), (2, b), (3, c)]),
    "blank": stations(lambda y, *p: [*abc(*p), ("", sum(p))]),
    "renamed": stations(lambda y, *p: [*abc(*p), (f"Z{y}", sum(p))]),
    "no labels": stations(lambda y, *p: [(n,) for n in (p[0], sum(p), *p[1:])], "year,catch"),
    "one out": stations(lambda y, *p: [*abc(*p), ("Z", sum(p) + (-1) ** y)]),
    "to tens": stations(lambda y, *p: [*abc(*p), ("Z", round(sum(p), -1))]),
    "one year": stations(lambda y, *p: abc(*p) + [("Z", sum(p))] * (y == 1951)),
    "in place of parts": stations(lambda y, *p: abc(*p) * (y > 1950) + [("Z", sum(p))]),
    "a subtotal": stations(lambda y, a, b, c: [*abc(a, b, c), ("North", a + b)]),
    "nested": stations(lambda y, a, b, c: [*abc(a, b, c), ("North", a + b), ("Z", a + b + c)]),
    "of all years": stations(lambda y, *p: abc(*p) + [("Z", sum(SUMS))] * (y == 1952)),
    "twice": stations(lambda y, *p: [*abc(*p), ("Y", sum(p)), ("Z", sum(p))]),
    "both margins": stations(
        lambda y, a, b, c: [
            *[("A", "f", a), ("A", "m", b), ("A", "x", a + b)],
            *[("B", "f", c), ("B", "m", 0), ("B", "x", c)],
            *[("Z", "f", a + c), ("Z", "m", b), ("Z", "x", a + b + c)],
        ],
        "year,station,sex,catch",
    ),
}


@pytest.mark.parametrize("content", TOTALS.values(), ids=TOTALS)
def test_totals_are_not_added_to_their_parts(content):
    assert remedies(content) == [{"repeats": "sum"}]
    assert remedies(content, repeats="sum")[0] == {"totals": "skip"}
    assert catches(content, repeats="sum", totals="skip")[0] == SUMS


def test_a_total_that_exceeds_its_parts_is_not_skipped():
    content = stations(lambda y, *p: [*abc(*p), ("All areas", sum(p) + 100)])
    whole = remedies(content, repeats="sum", totals="skip")[0]
    assert catches(content, **whole)[0] == [total + 100 for total in SUMS]


def test_totals_beside_bands_and_years_are_left_out():
    assert catches("year,0-10E,10E-20E,Total\n1950,3,4,7\n", longitudes=["0", "20E"])[0] == [7]
    across = "Year,1950,1951,Total 1950-51\nA,3,4,7\nB,1,2,3\nTotal,4,6,10\n"
    assert catches(across, column="Total")[0] == [4, 6]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("year,catch\n1950,5\n1950,5\n", [10]),
        ("year,catch\n1950,1\n1950,1\n1950,2\n1951,4\n", [4, 4]),
        (stations(lambda y, a, b, c: [("A", a), ("B", a)]), [62, 90, 840]),
        (stations(lambda y, *p: abc(*p)), SUMS),
        ("year,area,catch\n1950,Total,5\n1951,A,6\n1951,B,7\n", [5, 13]),
    ],
)
def test_honest_parts_are_added(content, expected):
    assert catches(content, repeats="sum")[0] == expected


def test_the_rest_of_the_table_shows_a_total():
    content = stations(
        lambda y, a, b, c: [("A", a, 3), ("B", b + c, 0), ("Z", a + b + c, 3)], "year,at,fin,sei"
    )
    assert remedies(content, column="sei", repeats="sum") == [{"totals": "skip"}]
    assert catches(content, column="sei", repeats="sum", totals="skip")[0] == [3, 3, 3]
    with pytest.raises(InputError, match="looks like a total"):
        catches(TOTALS["first"], rows={"station": ["A", "Hemisphere"]}, repeats="sum")


def test_labels_that_are_numbers_or_all_begin_with_a_hash():
    assert catches("Year,1950,1951\n4.1,1,2\n4.10,3,4\n", column="4.10")[0] == [3, 4]
    assert catches("id,year\n#A1,1950\n#A2,1950\n#B,1951\n", count="rows")[0] == [2, 1]


def test_a_chance_total_has_a_way_out():
    content = "year,area,catch\n1950,A,130\n1950,B,70\n1950,C,200\n"
    assert catches(content, repeats="sum", **remedies(content, repeats="sum")[1])[0] == [400]


def test_skipping_totals_keeps_a_part_that_matches_by_chance():
    content = "year,area,catch\n1950,A,13\n1950,B,27\n1950,C,40\n1950,Total,80\n"
    values, notes = catches(content, repeats="sum", totals="skip")
    assert values == [80] and "is added as a part" in notes


def test_chance_seldom_makes_a_total():
    rng = np.random.default_rng(0)
    years = np.repeat(np.arange(10), 4)
    tables = np.round(rng.lognormal(4, 1, (200, len(years))))
    assert sum(find_total(years, values, {}) is not None for values in tables) <= 2


@pytest.mark.parametrize(
    "content",
    [
        "year,catch\n1950,5\n#1951,9\n1951,6\n",
        "#1949,9\nyear,catch\n1950,5\n1951,6\n###1952,9\n",
        "#year,catch\n1950,5\n1951,6\n#1952,9,too,long\n",
        "year catch\n1950 5\n#1950 9\n1951 6\n",
        "area,year,catch\n#South,1950,9\nNorth,1950,5\nNorth,1951,6\n",
        "area,year,catch\n1,1950,5\n#2,1950,9\n1,1951,6\n",
        "area,year,catch\nA,1950,5\n//B,1950,9\n%A,1950,9\nA,1951,6\n",
        "area,year,catch\n#1,1950,5\n##1,1950,9\n#2,1951,6\n",
        "Year,1950,1951\n#Catch,9,9\nCatch,5,6\n",
    ],
)
def test_commented_rows_are_left_out_with_a_note(content):
    values, notes = catches(content, repeats="sum")
    assert values == [5, 6] and "as a comment" in notes


def test_the_setting_decides_what_a_hash_means():
    content = "boat,year,catch\nThor,1950,5\n#2,1950,20\n#Odd,1950,300\n"
    values, notes = catches(content, repeats="sum")
    assert values == [25] and "part of a label" in notes
    assert catches(content, repeats="sum", comments=True)[0] == [5]
    assert catches(content, repeats="sum", comments=False)[0] == [325]


@pytest.mark.parametrize(
    "content",
    [
        "Year,1950,1951\nCatch,1960,1990\nIndex,NA,1.2\n",
        "Catches\nSeason;1950/51;1951/52\nHumpbacks;1960;1990\n",
        "year 1950 1951\ncatch 1960 1990\n",
        "YEAR,unit,1951,1950\ncatch,whales,1990,1960\ncv,-,0.1,0.2\n",
        "year catch\t\n1950 1960\t\n1951 1990\t\n",
        "year catch\n\t1950 1960\n1951 1990\n",
        "year catch\n1950\t1960\n1951 1990\n",
        "year old\tcatch\n1950 3\t1960\n1951 4\t1990\n",
        "year,catch\t\n1950,\t1960\n1951,1990\t\n",
        'year;catch\n1950;"1960"\t\n1951;1990\n',
    ],
)
def test_years_across_and_stray_tabs(content):
    assert catches(content)[0] == [1960, 1990]


def test_a_marked_year_across_the_top_is_not_dropped():
    with pytest.raises(InputError, match=r"'1952\*' is not a year"):
        catches("Year,1950,1951,1952*\nCatch,5,6,7\n")


@pytest.mark.parametrize(
    "content",
    [
        "year,catch\n1950.5,5\n1951.75,6\n",
        "year;catch\n1950,5;5\n1951,25;6\n",
        "year,1950.5,1951.5\ncatch,5,6\n",
        "year,catch\n1950-07-01,5\n30/06/1951,6\n",
    ],
)
def test_times_within_a_year_need_the_setting_that_the_message_names(content):
    (remedy,) = remedies(content)
    assert catches(content, **remedy)[0] == [5, 6]


@pytest.mark.parametrize(("way", "first"), [("down", 2000), ("nearest", 2001), ("up", 2001)])
def test_surveys_in_mid_year(way, first):
    changes = {"observations.survey.round_years": way}
    assessment = load_assessment(FAULTS / "mid_year/a.yaml", changes=changes)
    assert assessment.observations[0].years.tolist() == [first, first + 5, first + 10]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("year,catch\n1950,5\n1951,\n1952,6\n", [5, 0, 6]),
        ("year,catch\n1950,5\n1952,6\n", [5, 0, 6]),
        ("year,catch\n1950,5\n1950,6\n", [11]),
    ],
)
def test_the_other_remedies(content, expected):
    (remedy,) = remedies(content)
    assert catches(content, **remedy)[0] == expected


def test_parameters_named_like_distributions_are_merged():
    base = {"beta": {"uniform": [0, 1]}, "gamma": 0.1}
    assert merge(base, {"gamma": 0.2}) == base | {"gamma": 0.2}
    assert merge({"beta": [1, 2], "bounds": [0, 0.5]}, {"gamma": [2, 3]}) == {"gamma": [2, 3]}
    changed = merge(
        {"process_error": {"sd": 1, "centre": "mean"}}, {"process_error": {"variance": 2}}
    )
    assert changed == {"process_error": {"centre": "mean", "variance": 2}}


@pytest.mark.parametrize(
    "header",
    [
        ",North,North,South,South\nyear,low,high,low,high",
        ",North,,South,\nyear,low,high,low,high",
        "Catches\nyear,North,,South,\n,low,high,low,high",
    ],
)
def test_a_header_of_two_rows(header):
    values, notes = catches(f"{header}\n1950,1,2,3,4\n1951,5,6,7,8\n", column="South low")
    assert values == [3, 7] and "joined as the header" in notes


@pytest.mark.parametrize(
    ("name", "encoding"), [("南海座头鲸", "gbk"), ("울산 장생포", "cp949"), ("太地と鮎川", "cp932")]
)
def test_east_asian_code_pages(read, name, encoding):
    assert read(f"site,n\n{name},3\n".encode(encoding)).text("site") == [name]


def test_a_band_that_totals_others():
    table = "year,0-10E,10E-20E,0-20E\n1950,3,4,7\n"
    with pytest.raises(InputError, match="put Total in front"):
        catches(table, longitudes=[0, 20])
    assert catches(table.replace(",0-20E", ",Total 0-20E"), longitudes=[0, 20])[0] == [7]
