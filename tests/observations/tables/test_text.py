"""Text tables as people save them."""

import csv
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rorqual.core import limits
from rorqual.core.errors import InputError
from rorqual.observations.tables import parse_year, read_table

CLEAN = "year,catch,cv\n1904,180,0.5\n1905,1288,\n1906,0,0.25\n"
BODY = CLEAN.partition("\n")[2]
PUBLISHED = sorted(Path(str(files("rorqual.datasets"))).glob("*/*.csv"))


def test_a_clean_file_has_no_notes(read):
    table = read(CLEAN)
    assert (table.columns, len(table), table.notes) == (("year", "catch", "cv"), 3, ())
    assert table.years("year").tolist() == [1904, 1905, 1906]
    assert_array_equal(table.numbers("cv"), [0.5, np.nan, 0.25])
    assert table.text("cv") == ["0.5", "", "0.25"]


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_published_tables_agree_with_a_plain_reader(path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    table = read_table(path)
    assert table.columns == tuple(header)
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        assert table.text(name) == list(cells)
        if all(cell.replace(".", "").isdigit() or not cell for cell in cells):
            assert_array_equal(table.numbers(name), [float(cell or "nan") for cell in cells])


FORMS = {
    "utf-8 mark": (CLEAN.encode("utf-8-sig"), None),
    "utf-16": (CLEAN.encode("utf-16"), "utf-16"),
    "utf-16 unmarked": (CLEAN.encode("utf-16-be"), "utf-16-be"),
    "utf-32": (CLEAN.encode("utf-32"), "utf-32"),
    "cr": (CLEAN.replace("\n", "\r"), None),
    "cr cr lf": (CLEAN.replace("\n", "\r\r\n"), None),
    "dos": (CLEAN.replace("\n", "\r\n") + "\x1a", None),
    "tabs": (CLEAN.replace(",", "\t"), "tabs"),
    "bars": (CLEAN.replace(",", " | "), "bars"),
    "padded": (CLEAN.replace(",", ", "), None),
    "trailing commas": (CLEAN.replace("\n", ",\n"), None),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ","), "'0,5' is 0.5"),
    "excel hint": ("sep=;\n" + CLEAN.replace(",", ";"), "names the delimiter"),
    "spaces": ("year catch  cv\n1904   180 0,5\n1905  1288  NA\n 1906    0 0,25\n", "white"),
    "aligned tabs": ("year\tcatch\t\tcv\n1904\t180\t0.5\n1905 1288 NA\n1906\t0\t0.25", "white"),
    "commented header": ("# year catch cv\n1904 180 .5\n1905 1288 NA\n1906 0 .25\n", "white"),
    "thousands commas": (CLEAN.replace("1288", '"1,288"'), "'1,288' is 1288"),
    "thousands spaces": (CLEAN.replace("1288", "1\u202f288"), "is 1288"),
    "thousands points": ("year;catch;cv\n1904;180;0,5\n1905;1.288;\n1906;0;0,25", "is 1288"),
    "title": ("Humpback catches\n\n" + CLEAN, "Row 1 is set aside as a title"),
    "padded title": ("Table 2,,\n,,\n" + CLEAN, "'Table 2'"),
    "title with commas": ("Catches, Area IV, 1904 to 1906\n" + CLEAN, "title"),
    "title with a number": ("Version,3\nSaved:,2019\n" + CLEAN, "Row 2 is set aside"),
    "bare year as title": ("2019\n" + CLEAN, "title"),
    "comments": ("# one, two, three\n" + CLEAN.replace("1905", "# war\n1905"), "comment"),
    "units": ("year,catch,cv\n,(whales),-\n" + BODY, "units"),
    "blank rows": (CLEAN.replace("\n", "\n\n"), "rows 2, 4, 6"),
    "header again": (CLEAN.replace("1906", "year,catch,cv\n1906"), "Row 4 is set aside"),
    "total": (CLEAN + "TOTAL,1468,\n", "Row 5 is set aside as totals"),
    "subtotal": (CLEAN.replace("1906", "Subtotal,1468,\n1906"), "totals"),
    "bare total": (CLEAN + ",1468,\n", "sums the rows above"),
    "total and source": (CLEAN + "Total,1468,\n\nSource: IWC, 1996\n", "footnote"),
    "margin": ("".join(f",{line}\n" for line in CLEAN.splitlines()), "on the left"),
    "write.csv": (
        '"","year","catch","cv"\n"1",1904,180,0.5\n"2",1905,1288,NA\n"5",1906,0,0.25\n',
        "row names",
    ),
    "write.table": (
        '"year" "catch" "cv"\n"1" 1904 180 0.5\n"2" 1905 1288 NA\n"3" 1906 0 0.25\n',
        "row names",
    ),
    "seasons": (
        "year,catch,cv\n1904/05,180,0.5\n1905-1906,1288,\n1906/7,0,0.25\n",
        "'1904/05' is 1904",
    ),
}


@pytest.mark.parametrize(("content", "note"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_table_and_says_what_was_done(read, content, note):
    table = read(content)
    assert table.to_csv() == CLEAN
    assert note in " ".join(table.notes) if note else not table.notes


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Península Valdés", "cp1252"), ("Bahía Año", "mac_roman"), ("Охотское море", "cp1251")],
)
def test_code_pages(read, name, encoding):
    table = read(f"site,n\n{name},3\n".encode(encoding))
    assert table.text("site") == [name]
    assert encoding in table.notes[0]


def test_the_encoding_can_be_set(read):
    assert read("site,n\nŁeba,3\n".encode("cp1250"), encoding="cp1250").text("site") == ["Łeba"]


@pytest.mark.parametrize(
    "content",
    [
        "1648;0;0\n1649;1,5;2\n1650;3;4\n",
        "1999,2000\n2000,1800\n2001,1700\n",
        "D,1999,2000\nD,2003,1900\n",
        "1950,,\n1951,3,4\n1952,5,6\n",
        "1904,lost,3\n1905,4,5\n1906,6,7\n",
        "1904*,5\n1905,6\n1906,7\n",
        "1904 5\n",
        "#1,1904,5\n#1,1905,6\n",
    ],
)
def test_a_first_row_of_data_is_not_taken_for_a_header(read, content):
    table = read(content)
    assert len(table) == content.count("\n")
    assert table.columns[:2] == ("1", "2")
    assert not table.has("1")


@pytest.mark.parametrize(
    "content",
    [
        "stock,1999,2000\nD,5,6\nE,7,8\n",
        "stock,1999,2004\nD,5,6\n",
        "stock,1999,2000,2001\nD,1950,1990,2010\nE,1900,1905,1910\n",
        "stock,1999,2005\nD,1950,2010\n",
        "1999,2000,2001\n5,6,7\n",
        "marked,2000,2001,2002\n2000,X,1,0\n2001,,X,2\n2002,,,X\n",
        "marked,2000,2001\n2000,-,1\n2001,-,-\n",
        "year,1,2,3\n1904,5,6,7\n1905,1,2,3\n",
        "year,0.05,0.5,0.95\n1904,5,6,7\n",
        "year,160E-170E,170E-180\n1904,5,6\n",
        "stock,ground\nD,west\nE,east\n",
        "catch\n5\n6\n",
        "stock,n\nD,\nE,4\nF,5\n",
        "stock,year,n\nD,1999,5\nE,1999,6\nTotal,1999,11\n",
        "year,catch\n1904,5\n1905,6\n1906,11\n",
        "year,catch\n1904,5\n1905,6\n,12\n",
        "year,catch\n1904,5\n1905,6\n19O6,11\n",
        "ocean,n\nNA,5\nSH,6\n",
    ],
)
def test_tables_that_come_through_unchanged(read, content):
    assert read(content).to_csv() == content


@pytest.mark.parametrize(
    "content",
    [
        ",2000,2001,2002\n2000,X,1,0\n2001,,X,2\n2002,,,X\n",
        "Recaptures\n,X2000,X2001,X2002\n2000,X,1,0\n2001,,X,2\n2002,,,X\n",
        "\t2000/01\t2001/02\t2002/03\n2000/01\t-\t1\t0\n2001/02\t\t-\t2\n2002/03\t\t\t-\n",
        "2000 2001 2002\n2000 X 1 0\n2001 NA X 2\n2002 NA NA X\n",
    ],
)
def test_a_triangular_matrix_keeps_its_years(read, content):
    table = read(content)
    assert [parse_year(name) for name in table.columns] == [None, 2000, 2001, 2002]
    assert table.years("1").tolist() == [2000, 2001, 2002]
    assert_array_equal(table.numbers("4", blank=["x", "-"]), [0, 2, np.nan])
    with pytest.raises(InputError, match="is not a number"):
        table.numbers("4")


def test_a_header_that_is_a_number_wins_over_the_position(read):
    table = read('"","Year","1","2"\n"1","1999",0.02,1e-04\n"2","2000",1e-04,0.03\n')
    assert table.numbers("1").tolist() == [0.02, 0.0001]
    assert (table.column(" YEAR "), table.column("3")) == ("Year", "2")
    assert table.has("year") and not table.has("3")
    with pytest.raises(InputError, match=r"unknown column 'yeer'\. Did you mean 'Year'"):
        table.column("yeer")


def test_the_header_can_be_set(read):
    content = "first,second\nthird,fourth\n1,2\n"
    with pytest.raises(InputError, match=r"rows 1, 2 could each be the header\. Set header"):
        read(content)
    assert read(content, header=2).to_csv() == "third,fourth\n1,2\n"
    assert read("D,1999,2000\nE,5,6\n", header=False).text("1") == ["D", "E"]


def test_rows_that_all_leave_out_their_last_blanks_are_filled(read):
    table = read("year,a,b\n1904,1\n1905\n1906,2,3\n")
    assert table.to_csv() == "year,a,b\n1904,1,\n1905,,\n1906,2,3\n"
    assert "rows 2, 3" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("year,catch\n", "no rows of data"),
        ("year,catch\n1904,5\n1905,1,288\n", "row 3: it has 3 cells but the header has 2"),
        ("year,catch\n1904,1,5\n1905,2,5\n", "row 2: it has 3 cells"),
        ("catch\n1 500\n2 500\n", "row 2: it has 2 cells"),
        ("index,value\n1,3,5\n2,4,5\n", "row 2: it has 3 cells"),
        ("year,n,cv\n1904,5,\n1905,1,288,\n", "row 3: it has 4 cells"),
        ("year,a,b\n1904,1,2\n1905,3\n", "row 3: it has 2 cells"),
        ("year a b\n1904 1 2\n1905   3\n1906   4\n", "row 3: .*write NA for a blank"),
        ("1904,1,2\n1905,3\n1906,4,5\n", "row 2: it has 2 cells but other rows have 3"),
        (",2000,2001,2002\n2000,X,1,0\n2001,X,2\n2002,X\n", "row 3: it has 3 cells"),
        ("year,cv,cv\n1904,1,2\n", "row 1: columns 2 and 3 are both called 'cv'"),
        ('year,note\n1904,"open\n1905,b\n', "row 2: a quotation mark"),
        ('year,n,by\n1904,1,a\n1905,2,"\n1906,3,"\n', "row 3: .*takes in the next row"),
        ("a,n\nîlé,1\n".encode() + b"\xe9,2\n", "row 3: this row is not UTF-8"),
        ("a,n\nb\x1b,1\n", "row 2: there is a control character"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03", "not a text file"),
        ("<html><table>", "web page"),
        ("1\n" * (limits.MAX_ROWS + 2), "limit of 5,000,000 rows"),
        ("1," * (limits.MAX_COLUMNS + 1), "limit of 2,000 columns"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"prueba\.csv.*{message}"):
        read(content)


def test_paths_that_are_not_tables(tmp_path):
    with (tmp_path / "catches.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    for name, message in [
        ("catches.csv", "limit of 1,000 MB"),
        ("catchs.csv", r"no such file\. Did you mean 'catches\.csv'"),
        (".", "is a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"delimiter": ";;"}, "one punctuation mark"),
        ({"header": True}, "row number"),
        ({"header": 0}, "counted from 1"),
        ({"header": 9}, "past the end"),
        ({"decimal": ",", "thousands": "comma"}, "cannot both be"),
        ({"sheet": "a"}, "has no sheets"),
    ],
)
def test_wrong_settings(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **settings)
