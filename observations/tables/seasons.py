"""Years, and whaling seasons such as 1959/60."""

import re

YEAR = re.compile(r"X?([12][0-9]{3})(?:[.,]0)?")
SEASON = re.compile(r"([12][0-9]{3}) ?[/_\-\u2010-\u2014] ?([0-9]{4}|[0-9]{1,2})")
# read.csv turns the header 1959/60 into X1959.60.
R_SEASON = re.compile(r"X([12][0-9]{3})[._]([0-9]{4}|[0-9]{2})")


def season_start(text: str) -> int | None:
    """The first year of a season, or None if `text` is not two consecutive years."""
    match = SEASON.fullmatch(text) or R_SEASON.fullmatch(text)
    if match is None or not str(int(match[1]) + 1).endswith(match[2]):
        return None
    return int(match[1])


def parse_year(text: str, season: str | None = None) -> int | None:
    """The year that 1999, X1999 or 1999/00 stands for, or None for any other text.

    A season is its first year, as the IWC labels them, unless `season` is "end".
    """
    text = text.strip()
    if match := YEAR.fullmatch(text):
        return int(match[1])
    start = season_start(text)
    return start + 1 if start is not None and season == "end" else start
