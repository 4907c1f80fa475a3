"""What the cells of a table mean: numbers, years and labels."""

import pytest

from rorqual.core.errors import InputError
from rorqual.observations.tables import parse_year


@pytest.mark.parametrize(
    "content",
    [
        'year,n\n1904,"1,234"\n',
        "year;n\n1904;1,234\n",
        "year\tn\n1904\t1.234\n",
        "year,n\n1904,1.234\n1905,950\n",
        'year,n,see\n1904,1.234,"1,2"\n',
        "year;n;table\n1904;1,234;4.1\n",
    ],
)
def test_a_thousandfold_doubt_is_an_error_that_a_setting_decides(read, content):
    table = read(content)
    for use in (table.to_csv, lambda: table.numbers("n")):
        with pytest.raises(InputError, match=r"row 2, column 'n': .* Set decimal: point or"):
            use()
    used, other = ("comma", "point") if "1,234" in content else ("point", "comma")
    assert read(content, decimal=used).numbers("n")[0] == 1.234
    assert read(content, decimal=other).numbers("n")[0] == 1234
    assert read(content, thousands=used).numbers("n")[0] == 1234
    assert read(content, thousands="none", decimal=used).numbers("n")[0] == 1.234


def test_three_decimals_in_a_plain_csv_just_load(read):
    table = read("year,cpue\n2014,412.817\n2015,304\n")
    assert table.numbers("cpue").tolist() == [412.817, 304]
    assert "Points are read as decimal marks" in table.notes[0]


def test_spaces_in_numbers_are_not_delimiters(read):
    assert read("1904,1 500\n1905,2 500\n").to_csv() == "1,2\n1904,1500\n1905,2500\n"


def test_selected_rows_keep_the_evidence_of_the_others(read):
    table = read("id;n\na;1.234\nb;0,5\n").select({"id": "a"})
    assert table.numbers("n").tolist() == [1234]


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "12%", "1_000", "12 34", "1.2.3", "<5", "-", "#N/A", "12²", "0x1F"]
)
def test_what_is_not_a_number_is_an_error_with_its_place(read, cell):
    table = read(f"Title\nyear,n\n1904,1\n\n1905,{cell}\n1906,2\n")
    with pytest.raises(InputError) as caught:
        table.numbers("N")
    assert str(caught.value) == f"{table.path}, row 5, column 'n': '{cell}' is not a number."


def test_mixed_decimal_marks_are_an_error(read):
    with pytest.raises(InputError, match="mixes decimal points and decimal commas"):
        read("year;n\n1904;0.5\n1905;0,7\n").numbers("n")
    with pytest.raises(InputError, match=r"row 3.*does not fit the marks"):
        read("year;n\n1904;0.5\n1905;0,7\n", decimal=".").numbers("n")


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("1999", 1999, 1999),
        ("X1999", 1999, 1999),
        ("1999/00", 1999, 2000),
        (" 1959\u20131960", 1959, 1960),
        ("X1959.60", 1959, 1960),
        ("1959/61", None, None),
        ("1959.60", None, None),
        ("12", None, None),
    ],
)
def test_parse_year(text, start, end):
    assert (parse_year(text), parse_year(text, "end")) == (start, end)


def test_seasons_can_mean_their_second_year(read):
    assert read("y,n\n1959/60,1\n1961,2\n", season="end").years("y").tolist() == [1960, 1961]


@pytest.mark.parametrize("cell", ["", "NA", "1905.5", "1905/07", "1e30"])
def test_what_is_not_a_year_is_an_error(read, cell):
    with pytest.raises(InputError, match=r"row 3, column 'year': .*year"):
        read(f"year,n\n1904,1\n{cell},2\n1906,7\n").years("year")


def test_select(read):
    table = read("index,site,n\n1.0,Cape Vidal,5\n2,Cape Vidal,6\n1,Durban,7\n1,Linga,8\n")
    chosen = table.select({"Index": "1", "site": ["linga", "cape  vidal"]})
    assert chosen.numbers("n").tolist() == [5, 8]
    assert str(chosen.error(1, "N", "too many.")).endswith(", row 5, column 'n': too many.")
    assert len(table) == 4
    with pytest.raises(InputError, match="Valid: Cape Vidal, Durban, Linga"):
        table.select({"site": "Perth"})


def test_select_does_not_quietly_leave_rows_out(read):
    table = read("series,n\nAerial,1\naerial,2\nK,3\nk,4\n")
    with pytest.raises(InputError, match="is spelt 'Aerial' and 'aerial'"):
        table.select({"series": "aerial"})
    assert table.select({"series": ["aerial", "Aerial", "k"]}).text("n") == ["1", "2", "4"]
    with pytest.raises(InputError, match=r"row 3, column 'series'.*Label every row"):
        read("series,year\nair,1999\n,2000\nship,1999\n").select({"series": "air"})


def test_formulas_are_written_as_text(read):
    table = read("=name,n\n=1+1,-5\n@x,+6\n")
    assert table.to_csv() == "'=name,n\n'=1+1,-5\n'@x,6\n"
