"""Longitudes such as 70E and 170W, and bands between them."""

import re
from collections.abc import Iterable

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.errors import InputError

_LONGITUDE = re.compile(r"\s*(\d+(?:\.\d+)?)\s*°?\s*([EW]?)\s*", re.IGNORECASE)
_SIGNED = re.compile(r"\s*[-+]?\d+(\.\d+)?\s*")
# Positions are compared in whole steps, so that 70.1W and 289.9 cannot differ by rounding.
STEPS_PER_DEGREE = 3_600_000


def degrees_east(text: str, *, signed: bool = False) -> float:
    """Degrees east of Greenwich, from 0 up to 360. If `signed`, -70 and 290 are 70W too."""
    if signed and _SIGNED.fullmatch(text) and -180 <= float(text) <= 360:
        return float(text) % 360
    match = _LONGITUDE.fullmatch(text)
    if not match or float(match[1]) > 180 or not (match[2] or float(match[1]) in (0, 180)):
        raise InputError(f"'{text}' is not a longitude; write it like 70E, 180 or 170W.")
    return (-float(match[1]) if match[2].upper() == "W" else float(match[1])) % 360


def span(west: str, east: str, *, signed: bool = False) -> tuple[float, float]:
    """The two ends, going east; the second exceeds 360 if Greenwich lies between."""
    start = degrees_east(west, signed=signed)
    width = (degrees_east(east, signed=signed) - start) % 360
    ends = tuple(end.strip().upper().replace("°", "") for end in (west, east))
    around = ends in (("180W", "180E"), ("-180", "180"), ("0", "360"))
    return start, start + (360 if around else width)


def band_of(positions: Floats, edges: Floats) -> Integers:
    """The band that holds each position, or -1. A band has its western edge only."""
    steps = np.round(edges * STEPS_PER_DEGREE)
    beyond = (np.round(positions * STEPS_PER_DEGREE) - steps[0]) % (360 * STEPS_PER_DEGREE)
    band = np.searchsorted(steps - steps[0], beyond, side="right") - 1
    return np.where(band < len(edges) - 1, band, -1)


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
    position, end = span(west, east, signed=True)
    chosen = []
    while position < end and len(starting.get(position % 360, [])) == 1:
        chosen += starting[position % 360]
        start, stop = available[chosen[-1]]
        position += (stop - start) or 360
    if position < end and (overlapping := starting.get(position % 360)):
        raise InputError(
            f"the columns {' and '.join(overlapping)} overlap. If one is a total, put Total "
            "in front of its header."
        )
    if not available:
        raise InputError(
            "no column is a band such as 70E-80E. If each row has a longitude, name its column "
            "with `position:`."
        )
    if position != end:
        raise InputError(
            f"the columns do not cover {west} eastwards to {east} exactly once. Choose ends "
            f"that are edges of these bands: {', '.join(available)}."
        )
    return chosen
