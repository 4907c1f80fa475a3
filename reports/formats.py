"""Numbers and tables as they are shown, in the terminal and on the page alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

MISSING = "-"


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many columns on the left are text


def number(value: Any) -> str:
    """Three significant figures, or whole whales."""
    if not math.isfinite(value := float(value)):
        return MISSING
    return f"{value:,.0f}" if abs(value) >= 99.95 or value == 0 else f"{value:#.3g}"


def percent(value: Any, *, sign: bool = True, digits: int = 1) -> str:
    if not math.isfinite(value := float(value)):
        return MISSING
    return f"{round(100 * value, digits) + 0.0:{'+' * sign},.{digits}f}%"


def with_error(text: str, error: Any, *, scale: float = 100) -> str:
    """`text` and its Monte Carlo standard error, if it has one."""
    if not math.isfinite(error := float(error)):
        return text
    return f"{text} ± {scale * error:,.1f}" if scale == 100 else f"{text} ± {error:.2g}"


def interval(median: Any, lower: Any, upper: Any) -> str:
    if not math.isfinite(float(lower)):
        return number(median)
    return f"{number(median)} [{number(lower)}, {number(upper)}]"


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def spoken(quantity: str) -> str:
    """A quantity's name for a reader: depletion_2004 is N/K in 2004."""
    name, _, when = quantity.partition("_")
    if name in ("N", "depletion") and (when == "min" or when.isdecimal()):
        symbol = "N" if name == "N" else "N/K"
        return f"lowest {symbol}" if when == "min" else f"{symbol} in {when}"
    return quantity


def headline_quantities(quantities: Sequence[str]) -> list[str]:
    """K, r, and depletion in the first report year."""
    depletions = [q for q in quantities if q.removeprefix("depletion_").isdecimal()]
    return [q for q in ("K", "r") if q in quantities] + depletions[:1]
