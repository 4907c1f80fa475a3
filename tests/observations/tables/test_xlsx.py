"""Workbooks: sheets, typed cells, formulas and limits."""

import datetime
import zipfile

import pytest
from openpyxl import Workbook

from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.observations.tables import TableSettings, read_table, workbook

ROWS = [["year", "catch"], [1904, 1.234], [1905, 288]]
CLEAN = "year,catch\n1904,1.234\n1905,288\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "catches.xlsx"


def save(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def edit(path, old, new):
    """Change the XML, for what openpyxl does not write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))


def test_titles_margins_and_totals_are_set_aside(path):
    rows = [["Catches"], [], *([None, *row] for row in ROWS), [None, "Total", "=SUM(C4:C5)"]]
    table = read_table(save(path, empty=[], data=rows))
    assert table.to_csv() == CLEAN
    assert "Sheet 'data' is read" in table.notes[0]
    assert "row 5, column 'catch'" in str(table.error(1, "catch", ""))


def test_stored_numbers_do_not_depend_on_the_decimal_mark(path):
    save(path, data=[*ROWS, [1906, "1.234"]])
    with pytest.raises(InputError, match=r"row 4.*Set decimal"):
        read_table(path).numbers("catch")
    table = read_table(path, TableSettings(decimal=","))
    assert table.numbers("catch").tolist() == [1.234, 288, 1234]


def test_one_of_several_sheets_must_be_named(path):
    save(path, North=[["year", "n"], [1, 2]], South=ROWS)
    with pytest.raises(InputError, match="Set sheet to one of: North, South"):
        read_table(path)
    for sheet in ("south", 2):
        assert read_table(path, TableSettings.parse({"sheet": sheet})).to_csv() == CLEAN
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read_table(path, TableSettings(sheet="Suoth"))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=B2*2", "is a formula with no saved result"),
        ("#DIV/0!", "is a spreadsheet error"),
        ("#N/A", "is a spreadsheet error"),
        (datetime.date(2001, 2, 1), "'2001-02-01' is a date"),
        (True, "'TRUE' is not a number"),
    ],
)
def test_cells_without_a_number_are_errors(path, value, message):
    table = read_table(save(path, data=[*ROWS, [1906, value]]))
    with pytest.raises(InputError, match=f"row 4, column 'catch': .*{message}"):
        table.numbers("catch")


def test_a_formula_gives_its_saved_result_but_not_a_placeholder_zero(path):
    save(path, data=[*ROWS, [1906, "=B3*2"]])
    edit(path, b"</f><v />", b"</f><v>0</v>")
    with pytest.raises(InputError, match="no saved result"):
        read_table(path).numbers("catch")
    edit(path, b"</f><v>0</v>", b"</f><v>576</v>")
    assert read_table(path).numbers("catch")[2] == 576


def test_rows_outside_the_declared_range_are_read(path):
    edit(save(path, data=ROWS), b'ref="A1:B3"', b'ref="A1:A2"')
    assert read_table(path).to_csv() == CLEAN


def test_a_damaged_workbook(path):
    path.write_bytes(save(path, data=ROWS).read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_a_workbook_that_unpacks_too_far(path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2 * limits.MEGABYTE)
    with zipfile.ZipFile(save(path, data=ROWS), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2 * limits.MEGABYTE))
    with pytest.raises(InputError, match="limit of 2 MB"):
        read_table(path)
