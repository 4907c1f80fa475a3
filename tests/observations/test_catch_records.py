"""Catch records with one row a whale."""

import datetime
from collections import Counter

import numpy as np
import pytest
from openpyxl import Workbook

from rorqual.assessments import InputError

from ..helpers import one_stock
from .test_awkward_tables import catches, remedies

# Minutes east of Greenwich. Whales stand on 70E, 180 and 170W, and a minute either side.
EAST = [0, 30, 4199, 4200, 4201, 10799, 10800, 10801, 11399, 11400, 11401, 21570]


def signed(minutes):
    return minutes - 21600 * (minutes > 10800)


def side(minutes):
    return "W" if signed(minutes) < 0 else "E"


def parts(minutes):
    return (*divmod(abs(signed(minutes)), 60), side(minutes))


FORMS = {
    "signed": ("lon", lambda m: signed(m) / 60),
    "0 to 360": ("Longitude", lambda m: m / 60),
    "lettered": ("long", lambda m: f"{abs(signed(m)) / 60}{side(m)}"),
    "written out": ("lon", lambda m: "{}°{:02}'{}".format(*parts(m))),
    "a column of sides": ("lon,EW", lambda m: f"{abs(signed(m)) / 60},{side(m)}"),
    "named parts": ("lon_deg,lon_min,lon_hem", lambda m: "{},{},{}".format(*parts(m))),
    "IWC": ("Lat,Mn,,Ac,Lon,Mn,,Ac", lambda m: "60,15,S,1,{},{},{},1".format(*parts(m))),
}


@pytest.mark.parametrize(("header", "write"), FORMS.values(), ids=FORMS)
def test_each_whale_is_in_one_band(header, write):
    record = f"year,{header}\n" + "".join(f"1950,{write(minutes)}\n" for minutes in EAST)
    for ends, expected in [
        (["70E", "170W"], 6),
        (["170W", "70E"], 6),
        ([70, 180], 3),
        ([180, -170], 3),
        (["1W", "1E"], 3),
        (["180W", "180E"], 12),
        ([0, 360], 12),
    ]:
        assert catches(record, count="rows", longitudes=ends)[0] == [expected], ends


def test_a_long_record_agrees_with_a_plain_count():
    rng = np.random.default_rng(0)
    years, east = rng.integers(1950, 1965, 12_000), rng.uniform(-180, 180, 12_000).round(3)
    whales = list(zip(years, rng.choice(["hump", "fin"], 12_000), east, strict=True))
    term = {"file": "record.csv", "count": "rows", "rows": {"sp": "hump"}}
    assessment = one_stock(
        {
            "grounds.coast.catches": [term | {"longitudes": ["60E", "far"]}],
            "boundaries.far": "170W",
        },
        record="year,sp,lon\n" + "".join(f"{year},{sp},{lon}\n" for year, sp, lon in whales),
    )
    counts = Counter(year for year, sp, lon in whales if sp == "hump" and not -170 <= lon < 60)
    assert assessment.catches_at({})[:, 0].tolist() == [counts[y] for y in assessment.years]


def test_one_odd_cell_in_a_long_record_is_found():
    rows = [f"1950;{n % 170},5" for n in range(9_000)]
    rows[7_001] = "1950;12.5"
    with pytest.raises(InputError, match="mixes decimal points and decimal commas"):
        catches("\n".join(["year;lon", *rows]), count="rows", longitudes=[0, 90])


@pytest.mark.parametrize(
    "record",
    [
        "year,length\n1950,12.5\n1950,13\n1952,11\n",
        "year,sex\n1950,1\n1950,2\n1952,2\n",
        "year\n1950\n1950\n1952\n",
        "season,ship,lon\n1950/51,A,12\n1950/51,A,12\n1952/53,B,13\n",
        "date,species\n1950-01-31,fin\n31/12/1950,fin\n5 Mar 1952,fin\n",
        "id,Date\n7,19500131\n9,19501231\n8,19520305\n",
    ],
)
@pytest.mark.parametrize("settings", [{}, {"repeats": "sum"}])
def test_a_record_is_counted_and_never_added_up(record, settings):
    (remedy,) = remedies(record, **settings)
    values, notes = catches(record, **settings, **remedy)
    assert values == [2, 0, 1] and "No whales are recorded in 1951" in notes


def test_rows_that_hold_several_whales_are_not_counted():
    record = "date,lon,catch\n1950-01-02,10,3\n1950-01-03,50,4\n1950-01-04,11,9\n"
    (remedy,) = remedies(record, count="rows")
    assert catches(record, repeats="sum", **remedy)[0] == [16]
    assert catches(record, repeats="sum", longitudes=["0", "20E"], **remedy)[0] == [12]


def test_dates_in_a_workbook():
    book = Workbook()
    for row in [["Date", "Lon"], *([datetime.date(1950 + n // 2, 3, 1), -70.5] for n in range(3))]:
        book.active.append(row)
    book.save("c")
    assert catches(None, count="rows", longitudes=["71W", "70W"])[0] == [2, 1]


@pytest.mark.parametrize(
    "record",
    [
        "Day,Mon,Year\n30,11,1950\n2,3,1951\n1,7,1951\n",
        "date\n30/11/1950\n02/03/1951\n01/07/1951\n",
        "date\n11/30/1950\n03/02/1951\n07/01/1951\n",
    ],
)
def test_a_southern_season_spans_the_new_year(record):
    assert catches(record, count="rows")[0] == [1, 2]
    assert catches(record, count="rows", season_starts=7)[0] == [2, 1]
    assert catches(record, count="rows", season_starts=7, season="end")[0] == [0, 2, 1]


@pytest.mark.parametrize(
    "record",
    [
        "year,lon\n1950,10\n1950,\n1950,NA\n1950,50\n1950,51\n1950,52\n",
        "year,lon\n1950,10E\n1950,?\n1950,12\n1950,50E\n1950,51W\n1950,52E\n",
        "year,lat,lon\n1950,-6,10\n1950,0,0\n1950,0.0,0.0\n1950,-6,50\n1950,-6,0\n1950,0,52\n",
    ],
)
def test_whales_without_a_position_are_never_dropped_in_silence(record):
    term = {"count": "rows", "longitudes": ["5E", "20E"]}
    assert remedies(record, **term) == [{"unlocated": "prorate"}]
    for way, expected in [("prorate", 1.5), ("omit", 1), ("include", 3)]:
        values, notes = catches(record, **term, unlocated=way)
        assert values == [expected] and "2 whales have no position" in notes
    assert catches(record, count="rows")[0] == [6]


def test_a_column_of_e_and_w_may_be_stocks():
    record = "year,stock,lon\n1950,E,10\n1950,W,10\n"
    term = {"count": "rows", "longitudes": ["5E", "20E"]}
    assert catches(record, **term, **remedies(record, **term)[0])[0] == [1]
    assert catches(record, **term, position=["lon"])[0] == [2]
    assert catches("year,Lon (W)\n1950,10\n1950,15\n", count="rows", longitudes=[-20, 0])[0] == [2]


@pytest.mark.parametrize(
    ("record", "settings", "message"),
    [
        ("year,lon\n1950,10\n1950,999\n", {}, "row 3, column 'lon': '999' is not a longitude"),
        ("year,lon\n1950,10E\n1950,10S\n", {}, "row 3, column 'lon': '10S' is not a longitude"),
        ("year,lon,EW\n1950,-10,E\n1950,5,W\n", {}, "row 2, column 'EW': 'E' contradicts"),
        ("year,lon,min\n1950,10,75\n", {}, "not from 0 to 60 minutes"),
        ("year,x\n1950,10\n1950,11\n", {}, "name it with `position:`"),
        ("year,lon\n1950,10\n1951,\n", {"unlocated": "prorate"}, "no whale of 1951 has a position"),
        ("year,lon\n1950,10\n1940,10\n", {}, "1940 is outside the model's years"),
        ("year,lon\n1950,10\n,10\n1950,10\n", {}, "row 3, column 'year': the year is missing"),
        ("date,lon\n01/02/1950,10\n", {"season_starts": 7}, "whether days or months come first"),
        ("date,lon\n01/02/50,10\n01/03/50,10\n", {}, "'01/02/50' is not a year"),
    ],
)
def test_refusals(record, settings, message):
    with pytest.raises(InputError, match=message):
        catches(record, count="rows", longitudes=["5E", "20E"], **settings)


def test_species_are_not_pooled_unasked():
    record = "year,Sp\n1950,7\n1950,5\n1950,7\n"
    with pytest.raises(InputError, match=r"several species: 7, 5.*`rows: {Sp: 7}`"):
        catches(record, count="rows")
    assert catches(record, count="rows", rows={"Sp": 7})[0] == [2]
    assert catches(record, count="rows", rows={"sp": [5, 7]})[0] == [3]
