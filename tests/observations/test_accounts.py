"""The account of each table, and the doubts about what it left out."""

import re
import subprocess
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rorqual import datasets
from rorqual.assessments import InputError, load_assessment
from rorqual.cli.files import STARTER
from rorqual.experiments import fit
from rorqual.reports.fit import tables as fit_tables
from rorqual.reports.fit.verdicts import warnings_of_fit

from ..helpers import DATA, command, one_stock, write_assessment

FAULTS = DATA / "faults"


def fault(name, key="grounds.sea.catches.0", **settings):
    changes = {f"{key}.{setting}": value for setting, value in settings.items()}
    return load_assessment(FAULTS / name / "assessment.yaml", changes=changes)


def record(text, *others, **term):
    terms = [{"file": "record.csv"} | each for each in (term, *others)]
    return one_stock({"grounds.coast.catches": terms}, record=text)


def counted(text, **term):
    return record(text, count="rows", **term)


def total(assessment):
    return assessment.catches_at({}).sum()


def offered(message):
    """The settings that a message suggests."""
    return [yaml.safe_load(text) for text in re.findall(r"`(\w+: .+?)`", str(message))]


def refusal(read, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        read(*arguments, **settings)
    return str(caught.value)


def test_nothing_shipped_raises_an_alarm():
    for source in (*datasets.assessments(), STARTER / "assessment.yaml"):
        assessment = load_assessment(source)
        assert assessment.tables and not assessment.warnings, source


def test_rows_are_left_out_only_if_no_term_uses_them():
    text = "year,area,low,high\n" + "".join(f"{1950 + i},{'NNNNS'[i]},{i},9\n" for i in range(5))
    north = {"column": "low", "rows": {"area": "N"}}
    read = record(text, north | {"years": [1952, 1952]}, **north, years=[1950, 1951])
    (account,) = (table for table in read.tables if table.file == "record.csv")
    assert (account.rows, account.columns) == ("3 of 5", "year, area, low")
    assert account.left_out == (
        "outside the years 1950 to 1951: row 5",
        "not chosen (area 'S'): row 6",
        "columns that nothing asks for: high",
    )


def test_a_column_that_is_only_looked_at_is_not_used():
    read = one_stock({"observations.index.sigma": None})
    assert [table.columns for table in read.tables if table.file == "index.csv"] == ["year, value"]


def test_counts_beside_a_matrix_of_recaptures():
    series = {
        "kind": "recaptures",
        "ground": "coast",
        "file": "m.csv",
        "captures": {"file": "n.csv"},
    }
    read = one_stock(
        {"observations.photos": series},
        m="year,tally,2001,2002\n2000,41,3,2\n2001,52,,4\n",
        n="year,captured\n2000,40\n2001,50\n2002,60\n",
    )
    (warning,) = read.warnings
    assert "m.csv: column 'tally' holds counts" in warning


def test_check_and_a_fit_give_the_account():
    term = {"file": "record.csv", "count": "rows", "rows": {"sp": "fin"}}
    file = write_assessment(
        {"grounds.coast.catches": [term]}, record="year,sp\n1950,fin\n1950,fin.\n1951,sei\n"
    )
    shown = subprocess.run(
        command("check", file), capture_output=True, text=True, check=True
    ).stdout
    assert "Table record.csv: 1 of 3 rows used" in shown and "'fin.', 'sei'): rows 3, 4" in shown
    assert "Warning: record.csv" in shown and "Note: record.csv: `rows`" not in shown
    tree = fit(file, changes={"sampler.ess": 200})
    assert ["record.csv", "1 of 3", "year, sp"] in [r[:3] for r in fit_tables.inputs(tree).rows]
    assert any("leaves out 'fin.'" in warning for warning in warnings_of_fit(tree))


def test_whales_in_a_row():
    column, repeats, _ = offered(refusal(fault, "whales_in_a_row"))
    assert total(fault("whales_in_a_row", count=None, **column, **repeats)) == 14


@pytest.mark.parametrize("header", ["Antall", "頭数", "x", "N", "Struck", "day_catch"])
def test_counts_under_any_header(header):
    text = f"year,month,{header}\n1950,3,4\n1950,5,1\n1951,1,6\n1951,2,3\n"
    (warning,) = counted(text).warnings
    column, repeats, _, accept = offered(warning)
    assert "adding up to 14" in warning and total(record(text, **column, **repeats)) == 14
    assert not counted(text, **accept).warnings


def test_an_ordinary_record_raises_no_alarm():
    rows = [f"{n + 1},1950,{n + 1},Kos {n % 2},{'MF'[n % 2]},{38 + 2 * n},1,Fin" for n in range(12)]
    assert not counted("\n".join(["nr,year,mon,by,kjønn,fot,antall,art", *rows])).warnings


def test_species_header():
    rows, accept = offered(refusal(fault, "species_header"))
    assert total(fault("species_header", **rows)) == 2
    assert total(fault("species_header", **accept)) == 6


@pytest.mark.parametrize(
    "names",
    [
        ("Knølhval", "Blåhval"),
        ("ballena jorobada", "cachalote"),
        ("Megaptera novaeangliae", "B. physalus"),
        ("ザトウクジラ", "ナガスクジラ"),
        ("Southern right whale", "Bryde's"),
    ],
)
@pytest.mark.parametrize("term", [{"count": "rows"}, {"column": "n", "repeats": "sum"}])
def test_species_are_known_by_their_names(names, term):
    text = "year,kind,n\n1950,{0},1\n1950,{1},1\n1951,{0},1\n".format(*names)
    rows, _ = offered(refusal(record, text, **term))
    assert total(record(text, **term, **rows)) == 2


@pytest.mark.parametrize("names", [("Mn", "Bp"), ("paikea", "parāoa"), ("fin", "other"), (7, 4)])
def test_labels_that_may_be_species(names):
    text = "year,momo\n1950,{0}\n1950,{1}\n1951,{0}\n".format(*names)
    (warning,) = counted(text).warnings
    assert "species" in warning and not counted(text, **offered(warning)[-1]).warnings
    assert not counted(text, rows={"momo": names[0]}).warnings


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("year,k,catch\n1950,4,30\n1950,7,11\n1951,4,8\n1951,7,90\n", {"repeats": "sum"}),
        ("year,species\n1950,fin\n1950,\n1951,fin\n", {"count": "rows"}),
        ("year,notes\n1950,humpback cow\n1950,sperm bull\n", {"count": "rows"}),
    ],
)
def test_other_signs_of_a_second_species(text, term):
    (warning,) = record(text, **term).warnings
    assert "If those are species" in warning


def test_one_survey_is_of_one_species():
    index = "year,of,value,cv\n1985,01 Blue,52,.2\n1990,02 Fin,80,.2\n"
    assert "several species" in refusal(one_stock, index=index)


def test_near_spelling():
    (warning,) = fault("near_spelling").warnings
    assert "'humpback.', 'humpback whale' (rows 3, 4)" in warning
    mended = fault("near_spelling", rows={"species": ["humpback", "humpback.", "humpback whale"]})
    assert total(mended) == 4 and not mended.warnings
    assert not fault("near_spelling", **offered(warning)[0]).warnings


@pytest.mark.parametrize(
    ("chosen", "other", "near"),
    [
        *(("humpback", o, True) for o in ("humpbak", "hump-back", "Humpbacks", "hmupback", "")),
        *(("humpback", o, True) for o in ("hump", "Megaptera novaeangliae", "humpback (?)")),
        ("Sør-Georgia", "Sor Georgia", True),
        ("São Tomé", "Sao Tome", True),
        ("fin", "sei", False),
        ("male", "female", False),
        ("Area IV", "Area VI", False),
        ("Kos 1", "Kos 11", False),
        ("north coast", "south coast", False),
    ],
)
def test_which_spellings_are_near(chosen, other, near):
    text = f"year,label\n1950,{chosen}\n1950,{chosen}\n1950,{other}\n"
    assert bool(counted(text, rows={"label": chosen}).warnings) == near


def test_a_survey_that_is_misspelt_in_one_year():
    index = "series,year,value,cv\naerial,1985,52,.2\naerial,1990,80,.2\naerail,1995,95,.2\n"
    (warning,) = one_stock({"observations.index.rows": {"series": "aerial"}}, index=index).warnings
    assert "'aerail' (row 4)" in warning


def test_outside_range():
    (warning,) = fault("outside_range").warnings
    assert "4 whales are outside `longitudes`" in warning and "'longitude west'" in warning
    assert not fault("outside_range", **offered(warning)[0]).warnings
    text = (FAULTS / "outside_range/record.csv").read_text().replace("lon", "longitude west")
    assert total(counted(text, longitudes=["130W", "110W"])) == 4


def test_whales_in_a_neighbouring_range_are_not_lost():
    text = "year,lon,catch\n1950,10,3\n1950,30,5\n1950,50,17\n"
    west, east = ({"repeats": "sum", "longitudes": ends} for ends in ([0, 20], [20, 40]))
    (warning,) = record(text, east, **west).warnings
    assert "17 whales are outside" in warning
    assert not record(text, east | {"longitudes": [20, 60]}, **west).warnings


def test_minutes_ignored():
    assert total(fault("minutes_ignored")) == 3


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Lon,分,EW", "170,40,W"),
        ("Lon,EW,LonMin", "170,W,40"),
        ("minutos_longitud,Lon,EW", "40,170,W"),
        ("Lon,Min,Sec,EW", "170,0,30,W"),
    ],
)
def test_minutes_under_any_header(header, row):
    text = f"year,{header}\n1950,{row}\n1950,{row}\n"
    assert total(counted(text, longitudes=["130E", "170W"])) == 2


def test_what_may_be_minutes_or_hemispheres():
    text, term = "year,lon,b\n1950,-170,40\n1950,-170,45\n", {"longitudes": ["130E", "170W"]}
    assert total(counted("year,lon,lat,min\n1950,-170,60,30\n", **term)) == 0
    minutes, alone = offered(counted(text, **term).warnings[0])
    assert [total(counted(text, **term, **way)) for way in (minutes, alone)] == [2, 0]
    assert "write them as E and W" in refusal(counted, "year,lon,h\n1950,70,O\n", **term)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat", ["-60", "-60.5", "-40", "-40.25", "45"]),
        ("Latitude", ["60S", "60°30'S", "40S", "40.25 S", "45N"]),
        ("Lat,Mn,NS", ["60,0,S", "60,30,S", "40,0,S", "40,15,S", "45,0,N"]),
    ],
)
def test_each_whale_is_in_one_range_of_latitude(header, cells):
    text = f"year,{header}\n" + "".join(f"1950,{cell}\n" for cell in cells)
    ranges = (["90S", "60S"], ["60S", "40S"], [-40, 90])
    assert [total(counted(text, latitudes=ends)) for ends in ranges] == [1, 2, 2]


def test_a_box_of_latitude_and_longitude():
    text = "year,y,lon\n1950,-50,10\n1950,-50,90\n1950,-20,10\n1950,,10\n1950,,90\n"
    box = {"latitudes": ["60S", "40S"], "longitudes": [0, 20], "latitude_position": "y"}
    assert "row 5, column 'y': 1 whale has no position" in refusal(counted, text, **box)
    for way, expected in [("omit", 1), ("include", 2), ("prorate", 4 / 3)]:
        assert total(counted(text, **box, unlocated=way)) == pytest.approx(expected)
    assert "[south, north]" in refusal(counted, text, **box | {"latitudes": ["40S", "60S"]})
    assert "not a latitude" in refusal(counted, text, **box | {"latitudes": ["40E", "60E"]})


def test_unknown_month():
    ways = offered(refusal(fault, "unknown_month"))
    found = {way["undated"]: fault("unknown_month", **way).catches_at({})[10:12, 0] for way in ways}
    expected = {"prorate": [3, 1], "include": [2, 2], "omit": [2, 1]}
    assert {way: catches.tolist() for way, catches in found.items()} == expected


def test_undated_whales_are_shared_like_the_rest_of_their_year():
    text = "date,catch\n1951-02-01,30\n1951-12-01,10\n1951-00-00,8\n"
    read = record(text, repeats="sum", season_starts=7, undated="prorate")
    assert read.catches_at({})[5:7, 0].tolist() == [36, 12]


@pytest.mark.parametrize(
    ("code", "values"), [(9999, "412 388 {} 530 95"), (3.2, "4120 3880 {} 5300 4950")]
)
def test_a_far_value_in_any_series(code, values):
    cells = values.format(code).split()
    index = "year,value,cv\n" + "".join(f"{1990 + i},{v},0.2\n" for i, v in enumerate(cells))
    (warning,) = one_stock(index=index).warnings
    missing, accept = ({"observations.index": way} for way in offered(warning))
    assert one_stock(missing, index=index).observations[1].years.tolist() == [
        1990,
        1991,
        1993,
        1994,
    ]
    assert not one_stock(accept, index=index).warnings


def covariate(assessment):
    (effect,) = assessment.stocks[0].effects
    return dict(zip(assessment.years.tolist(), effect.covariate, strict=True))


def climate(text, **settings):
    effect = {"on": "K", "size": 0.1, "file": "c.csv", "missing_years": "zero"} | settings
    read = one_stock({"stocks.A.effects.sea": effect}, c=text)
    return {year: value for year, value in covariate(read).items() if value}


def test_missing_codes():
    missing, _ = offered(refusal(fault, "missing_codes"))
    right = load_assessment(FAULTS / "missing_codes/right.yaml")
    assert covariate(fault("missing_codes", "stocks.A.effects.food", **missing)) == covariate(right)


@pytest.mark.parametrize(
    "code", ["-9.99", "-99.90", "999.9", "-32768", "1e20", "-99", "-9.9", "-888"]
)
def test_any_code_in_a_covariate(code):
    values = [-2.5, 0.3, code, 3.1, -0.8, code, 1.2]
    text = "year,value\n" + "".join(f"{2000 + i},{v}\n" for i, v in enumerate(values))
    missing, accept = offered(refusal(climate, text))
    assert list(climate(text, **missing).values()) == [-2.5, 0.3, 3.1, -0.8, 1.2]
    assert climate(text, **accept, size=1e-21)[2002] == float(code)


def test_codes_in_other_forms():
    text = "year;value\n2000;0,5\n2001;-99,90\n2002;ND\n2003;-1,5\n"
    assert climate(text, missing=[-99.9, "nd"]) == {2000: 0.5, 2003: -1.5}


def test_climate_layout():
    months = np.loadtxt(FAULTS / "climate_layout/index.data", skiprows=1, max_rows=6)
    read = fault("climate_layout", "stocks.A.effects.sea", column=None, months=[1, 2, 3])
    found = [covariate(read)[year] for year in range(2000, 2006)]
    assert found == pytest.approx(months[:, 1:4].mean(axis=1))
    assert covariate(fault("climate_layout"))[2000] == 2.04


NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
SPANISH = "Año;Ene;Feb;Mar;Abr;May;Jun;Jul;Ago;Sep;Oct;Nov;Dic;Anual\n"
# Month m of the year 2000 + y holds y + m / 100. The last year ends in January.
GRID = [[f"{y + m / 100:.2f}" for m in range(1, 13 if y < 3 else 2)] for y in range(4)]


def years(blank="", between="  ", width=12):
    rows = ([str(2000 + y), *row, *[blank] * (width - len(row))] for y, row in enumerate(GRID))
    return "".join(between.join(row) + "\n" for row in rows)


LAYOUTS = {
    "PSL": (f" 2000 2003\n{years('-99.99')}  -99.99\n Nino 3.4 (5N,5S), from\n 1981 2010\n", {}),
    "no name for the year": (f"   {NAMES}\n{years()}", {}),
    "codes that touch": (
        f"(TAHITI - DARWIN), SLP\nYEAR {NAMES.upper()}\n" + years("-999.9").replace("  -", "-"),
        {"missing": -999.9},
    ),
    "two tables": (f"A\nYEAR {NAMES}\n{years('9')}B\nYEAR {NAMES}\n{years()}", {"header": 8}),
    "sorted by name": (
        pd.read_csv(StringIO(f"year,{NAMES.replace(' ', ',')}\n" + years("", ",")))
        .sort_index(axis=1)
        .to_csv(index=False),
        {},
    ),
    "no header": (years("NA"), {}),
    "Spanish": (SPANISH + years("", ";", 13), {}),
    "a row a month": (
        "year,mes,soi\n"
        + "".join(f"{2000 + y},{m},{v}\n" for y, r in enumerate(GRID) for m, v in enumerate(r, 1)),
        {},
    ),
    "dates": (
        "Date,soi\n"
        + "".join(
            f"{2000 + y}-{m:02}-01,{v}\n" for y, r in enumerate(GRID) for m, v in enumerate(r, 1)
        ),
        {},
    ),
}


@pytest.mark.parametrize(("text", "settings"), LAYOUTS.values(), ids=LAYOUTS)
def test_months_are_averaged_in_any_layout(text, settings):
    assert climate(text, months=[1, 2, 3], **settings) == pytest.approx(
        {2000: 0.02, 2001: 1.02, 2002: 2.02}
    )
    assert climate(text, months=["Dec", "Jan"], **settings) == pytest.approx(
        {2001: 0.565, 2002: 1.565, 2003: 2.565}
    )


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LAYOUTS["PSL"][0], {}, "as in `months: [1, 2, 3]`"),
        (LAYOUTS["two tables"][0], {"months": 1}, "rows 2, 8 each begin a table"),
        (LAYOUTS["codes that touch"][0], {"months": 2}, "set `missing: [-999.9]`"),
        (f"{NAMES}\n{years().replace('1.05', '')}", {"months": 1}, "row 3: it has 12 cells"),
        (f"{NAMES}\n{years().replace('2001', '2OO1')}", {"months": 1}, "row 3: this is not a year"),
        (f"year {NAMES[24:]} {NAMES[:23]}\n{years('NA')}", {"months": 1}, "from January to"),
        (years("NA"), {"months": [1, 3, 2]}, "as they pass"),
        ("year,value\n2000,1\n", {"months": 1}, "needs twelve columns"),
    ],
)
def test_refusals_of_months(text, settings, message):
    assert message in refusal(climate, text, **settings)


def genes(text, **settings):
    Path("genes.csv").write_text(text, encoding="utf-8")
    return fault("percent_as_counts", "observations.genes", file="genes.csv", **settings)


def test_percent_as_counts():
    assert "`sample_size:`" in refusal(fault, "percent_as_counts")
    (series,) = fault(
        "percent_as_counts", "observations.genes", sample_size="biopsies"
    ).observations
    assert series.sample_size.tolist() == [11, 11, 14, 14]
    assert "`sample_size:`" in refusal(genes, "year,D,E\n2003,36.4,54.5\n")
    assert genes("year,D,E\n2003,4.3,6.7\n").observations[0].sample_size.tolist() == [11, 11]


def test_whole_percentages_that_fall_short():
    text = "year,D,E,prøver\n2003,36,55,11\n2006,29,57,14\n"
    size, accept = offered(genes(text).warnings[0])
    assert genes(text, **size).observations[0].sample_size.tolist() == [11, 11, 14, 14]
    assert not genes(text, **accept).warnings
    (warning,) = genes(text := "year,D,E\n2003,36,55\n2006,29,57\n").warnings
    assert not genes(text, **offered(warning)[0]).warnings


@pytest.mark.parametrize("text", ["year,D\n2003,12\n", "year,stock,count\n2003,D,12\n"])
def test_a_stock_that_was_never_found_has_a_share_of_0(text):
    (remedy,) = offered(refusal(genes, text))
    (series,) = genes(text, **remedy).observations
    assert (series.stocks, series.observed.tolist()) == (("D", "E"), [1, 0])


def test_a_tiny_cv_beside_an_additional_one():
    table = "year,estimate,cv\n2000,3000,0.004\n"
    read = one_stock({"observations.census.additional_cv": 0.2}, abundance=table)
    assert read.observations[0].cv.tolist() == [0.004] and "unusually small" in read.notes[0]
    for changes in ({}, {"observations.census.additional_cv": 0}):
        assert "implausibly small" in refusal(one_stock, changes, abundance=table)
