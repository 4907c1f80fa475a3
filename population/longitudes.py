"""Longitudes such as 70E and 170W, and bands between them."""

import re
from collections.abc import Iterable

from ..core.errors import InputError

_LONGITUDE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*°?\s*([EW]?)\s*", re.IGNORECASE)


def degrees_east(text: str) -> float:
    """Degrees east of Greenwich, from 0 up to 360."""
    match = _LONGITUDE.fullmatch(text)
    if not match or float(match[1]) > 180 or not (match[2] or float(match[1]) in (0, 180)):
        raise InputError(f"'{text}' is not a longitude; write it like 70E, 180 or 170W.")
    return (-float(match[1]) if match[2].upper() == "W" else float(match[1])) % 360


def span(west: str, east: str) -> tuple[float, float]:
    """The two ends, going east; the second exceeds 360 if Greenwich lies between."""
    start = degrees_east(west)
    return start, start + (degrees_east(east) - start) % 360


def bands(headers: Iterable[str]) -> dict[str, tuple[float, float]]:
    """The spans of those headers that are like 70E-80E."""
    found = {}
    for header in headers:
        ends = header.split("-")
        if len(ends) == 2 and all(_LONGITUDE.fullmatch(end) for end in ends):
            found[header] = span(*ends)
    return found


def bands_between(headers: Iterable[str], west: str, east: str) -> list[str]:
    """The headers whose bands tile the range exactly, from west to east."""
    available = bands(headers)
    starting: dict[float, list[str]] = {}
    for header, (start, _) in available.items():
        starting.setdefault(start, []).append(header)
    position, end = span(west, east)
    chosen = []
    while position < end and len(starting.get(position % 360, [])) == 1:
        chosen += starting[position % 360]
        start, stop = available[chosen[-1]]
        position += (stop - start) or 360
    if position != end:
        raise InputError(
            f"the columns do not cover {west} eastwards to {east} exactly once. Choose ends "
            f"that are edges of these bands: {', '.join(available) or 'there are none'}."
        )
    return chosen
