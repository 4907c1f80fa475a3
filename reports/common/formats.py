"""Numbers and tables as they are shown, in the terminal and on the page alike."""

import math
import re
from typing import Any, NamedTuple

MISSING = "-"
BRIEF = 90  # characters of a description that fit beside a verdict
FIRST_ROWS = 6  # of a table of verdicts, on the first screen


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many columns on the left are text
    note: str = ""  # how to read it; the page prints it underneath


class Cell(str):
    """Text that the page colours by its `tone`, or follows with a smaller line `about` it."""

    tone: str
    about: str

    def __new__(cls, text: str, tone: str = "", about: str = "") -> "Cell":
        cell = super().__new__(cls, text)
        cell.tone, cell.about = tone, about
        return cell


def number(value: Any) -> str:
    """Three significant digits, or whole whales."""
    if not math.isfinite(value := float(value)):
        return MISSING
    return f"{value:,.0f}" if abs(value) >= 99.95 or value == 0 else f"{value:#.3g}"


def percent(value: Any, *, sign: bool = True, digits: int = 1) -> str:
    if not math.isfinite(value := float(value)):
        return MISSING
    return f"{_to(100 * value, digits, sign)}%"


def whole_percent(share: Any) -> str:
    return percent(share, sign=False, digits=0)


def _places(value: float) -> int:
    """The decimal place of the first digit: 2 for 0.034, and -3 for 8,000."""
    return -math.floor(math.log10(abs(float(f"{value:.6g}"))))


def _to(value: float, places: int, sign: bool = False) -> str:
    return f"{round(value, places) + 0.0:{'+' if sign else ''},.{max(places, 0)}f}"


def rounded(value: Any, doubt: Any = math.nan) -> str:
    """To the first digit of `doubt`, or its second after a 1 or 2; to 3 digits if it is unknown.

    Nothing is rounded away to 0, or shown more finely than by `number`.
    """
    value, doubt = float(value), float(doubt)
    if not math.isfinite(value) or value == 0:
        return number(value)
    first = _places(value)
    places = _places(doubt / 3) if 0 < doubt < math.inf else first + 2 if doubt else 99
    return _to(value, max(first, min(places, max(first + 2, 0))))


def levels(median: Any, lower: Any, upper: Any, scale: float = 1) -> tuple[str, str, str]:
    """A median and its interval, each only as far as the interval makes it mean something."""
    median, lower, upper = (scale * float(value) for value in (median, lower, upper))
    below, above = median - lower, upper - median
    doubt = min(below, above) or max(below, above)
    # The far end of a skewed interval is the less sure.
    ends = rounded(lower, max(doubt, below / 3)), rounded(upper, max(doubt, above / 3))
    return rounded(median, doubt), *ends


def interval(median: Any, lower: Any, upper: Any, *, share: bool = False) -> str:
    ends = levels(median, lower, upper, 100 if share else 1)
    middle, low, high = (text + ("%" if share and text != MISSING else "") for text in ends)
    return middle if low in (MISSING, high) else f"{middle} ({low} to {high})"


def measured(value: Any, error: Any, *, sign: bool = True) -> str:
    """A fraction as a percentage, with its Monte Carlo error, to that error's first digit."""
    value, error = 100 * float(value), 100 * float(error)
    if not math.isfinite(value):
        return MISSING
    if not math.isfinite(error):
        return f"{_to(value, int(abs(value) < 9.95), sign)}%"
    places = 1 if error < 0.95 else 0 if error < 25 else _places(error / 2.5)
    return f"{_to(value, places, sign)}% ± {_to(error, places)}"


def plus_minus(value: Any, error: Any) -> str:
    """As `measured`, for a plain number; to two digits if its error is unknown."""
    value, error = float(value), float(error)
    if 0 < abs(value) < 1e-4:  # a row of zeros is hard to count
        return f"{value:.1e} ± {error:.0e}" if 0 < error < math.inf else f"{value:.1e}"
    if not (math.isfinite(value) and 0 < error < math.inf):
        return _to(value, _places(value) + 1) if 0 < abs(value) < math.inf else number(value)
    places = min(_places(error), _places(value or error) + 4)
    return f"{_to(value, places)} ± {_to(error, places)}"


def limit(tolerance: float) -> str:
    return f"{100 * tolerance:g}%"


def spoken(quantity: str) -> str:
    """A quantity's name for a reader: depletion_2004 is N/K in 2004."""
    name, _, when = quantity.partition("_")
    if name in ("N", "depletion") and (when == "min" or when.isdecimal()):
        symbol = "N" if name == "N" else "N/K"
        return f"lowest {symbol}" if when == "min" else f"{symbol} in {when}"
    ratio, _, year = quantity.rpartition("_")
    if ratio in ("N_over_NMSY", "F_over_FMSY"):
        return f"{ratio[0]}/{ratio[0]}_MSY in {year}"
    return "total catch" if quantity == "total_catch" else quantity


def is_share(quantity: str) -> bool:
    """Whether a stock's quantity reads best as a percentage."""
    return quantity in ("r", "MSYR") or quantity.startswith("depletion_")


def named(label: str, description: str) -> Cell:
    """With the first sentence of its description, and as many more as there is room for."""
    ends = [found.end() for found in re.finditer(r"(?<!\bal)\.(?= [A-Z]|$)", description)]
    kept = max((end for end in ends if end <= BRIEF), default=min(ends, default=None))
    return Cell(label, about=description[:kept])


def estimand_name(quantity: str, stock: str, stocks: int, scaled: object = False) -> str:
    name = f"{spoken(quantity)} of {stock}" if stocks > 1 else spoken(quantity)
    return f"{name} (scaled bias)" if scaled else name


def run_share(value: float) -> str:
    """Never 0% or 100% unless it is so."""
    return f"{value:.2%}" if 0 < min(value, 1 - value) < 0.01 else f"{value:.0%}"
