"""However a table is saved, it reads back the same or is refused: it is never misread."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rorqual.core.errors import InputError
from rorqual.observations.tables import TableSettings, read_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

# A value is its digits and how many of them are decimals, so that it can be written exactly.
values = st.none() | st.tuples(st.integers(-999, 3_000) | st.integers(0, 10**8), st.integers(0, 4))
bodies = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(values, min_size=width, max_size=width), min_size=1, max_size=8)
)
forms = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t| "),
        "marks": st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "missing": st.sampled_from(["", "NA"]),
        "extras": st.sets(st.sampled_from(["title", "header", "seasons", "total", "blank"])),
    }
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


def number(value):
    return np.nan if value is None else value[0] / 10 ** value[1]


def write(path, body, *, delimiter, marks, encoding, line_end, missing, extras):
    def cell(value):
        if value is None:
            return "NA" if delimiter == " " else missing
        return f"{number(value):,.{value[1]}f}".translate({ord("."): marks[0], ord(","): marks[1]})

    rows = [["Captures à la côte"]] if "title" in extras else []
    if "header" in extras:
        rows.append(["Année", *"ABCD"[: len(body[0])]])
    for year, row in enumerate(body, start=1997):
        label = f"{year}/{(year + 1) % 100:02}" if "seasons" in extras else year
        rows += [[label, *map(cell, row)]] + [[]] * ("blank" in extras)
    if "total" in extras:
        rows.append(["Total", *["7"] * len(body[0])])
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=line_end).writerows(rows)
    path.write_bytes(out.getvalue().encode(encoding))


def assert_holds(table, body):
    assert table.years("1").tolist() == list(range(1997, 1997 + len(body)))
    for position, column in enumerate(zip(*body, strict=True), start=2):
        if any(column):
            assert_array_equal(table.numbers(str(position)), list(map(number, column)))


@pytest.mark.slow
@seeded
@given(bodies, forms)
def test_with_its_decimal_mark_named_every_form_reads_back(path, body, form):
    write(path, body, **form)
    table = read_table(path, TableSettings(decimal=form["marks"][0]))
    assert_holds(table, body)
    path.write_text(table.to_csv(), encoding="utf-8")
    if "header" in form["extras"]:
        assert read_table(path, TableSettings(decimal=".")).to_csv() == table.to_csv()


@pytest.mark.slow
@seeded
@given(bodies, forms)
def test_with_no_settings_a_form_reads_back_or_asks_for_the_decimal_mark(path, body, form):
    # Commas between cells and points between thousands is a plain CSV of other numbers.
    if (form["delimiter"], form["marks"][1]) == (",", "."):
        form = {**form, "delimiter": ";"}
    write(path, body, **form)
    try:
        assert_holds(read_table(path), body)
    except InputError as error:
        assert "Set decimal" in str(error)


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8))
def test_floats_keep_every_bit(path, floats):
    lines = [f"{year},{value!r}" for year, value in enumerate(floats, start=1900)]
    path.write_text("\n".join(["year,value", *lines]))
    assert read_table(path).numbers("value").tolist() == floats


pieces = st.sampled_from([*',;\t \n\n\r"#.-/=X01é', "1999", "2000", "year", "Total", "NA", "sep="])


@seeded
@given(st.binary(max_size=40) | st.lists(pieces, max_size=30).map(lambda p: "".join(p).encode()))
def test_any_bytes_give_a_rectangle_or_a_message(path, data):
    path.write_bytes(data)
    try:
        table = read_table(path)
        rows = list(csv.reader(io.StringIO(table.to_csv())))
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert [len(row) for row in rows] == [len(table.columns)] * (len(table) + 1)
