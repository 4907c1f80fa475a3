"""Each check in words, for tables, verdicts and figures alike."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr

from ..experiments.diagnostics.checks import Check
from .formats import percent


class Words(NamedTuple):
    name: str
    question: str
    shown: Callable[[float], str]
    flagged: str  # with {subject}, and {way} from `ways`
    ways: tuple[str, str] = ("", "")  # for a value below 0, and above


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.{3 if value < 0.01 else 2}f}"


def _z(value: float) -> str:
    return f"z = {round(value, 1) + 0.0:+.1f}"


WORDS = {
    # First, since it would explain the other flags.
    "form": Words(
        "Form",
        "Do recaptures look more like an m-array (+), or like all pairs of years (-)?",
        "ln odds = {:+.1f}".format,
        "{subject} {way}",
        (
            "is fitted as an m-array, but has the late recaptures of a table of all pairs of "
            "years. If it counts more than each whale's next recapture, set `form: all_pairs`",
            "is fitted as all pairs of years, but its recaptures fall away as an m-array's do. "
            "If it counts only each whale's next recapture, set `form: m_array`; if not, whales "
            "may leave or die faster than its `mortality`",
        ),
    ),
    "predictive_p": Words(
        "Scatter",
        "Do surveys scatter more than their stated errors allow?",
        _p,
        "The scatter of {subject} is more than the stated errors allow",
    ),
    "outlier": Words(
        "Outlier",
        "Is a point far from what the other data predict?",
        _z,
        "{subject} is far {way} what the other data predict",
        ("below", "above"),
    ),
    "trend": Words(
        "Trend",
        "Does a series drift away from the fit?",
        _z,
        "{subject} drifts {way} against the fit",
        ("downwards", "upwards"),
    ),
    "level": Words(
        "Level",
        "Does a series lie above or below the fit?",
        _z,
        "{subject} lies {way} the fit as a whole",
        ("below", "above"),
    ),
    "runs": Words(
        "Runs",
        "Do points stay on one side of the fit?",
        _p,
        "{subject} stays on one side of the fit for too long at a time",
    ),
    "autocorrelation": Words(
        "Autocorrelation",
        "Do errors carry over between surveys?",
        _p,
        "The errors of {subject} carry over from one survey to the next",
    ),
    "conflict": Words(
        "Conflict",
        "Does a series disagree with the rest?",
        "z = {:.1f}".format,
        "{subject} disagrees with the rest: the answer moves too far without it",
    ),
    "mohns_rho": Words(
        "Mohn's rho",
        "Have new surveys kept revising abundance one way?",
        lambda value: f"{round(value, 2) + 0.0:+.2f}",
        "Later surveys have revised the abundance of {subject} {way}",
        ("upwards", "downwards"),
    ),
    "hindcast_mase": Words(
        "Hindcast",
        "Is the next survey forecast worse than by repeating the last?",
        "MASE = {:.2f}".format,
        "The model forecasts {subject} poorly",
    ),
    "influence": Words(
        "Influence",
        "How far does one point move the answer?",
        "{:.1f} sd".format,
        "{subject} is an outlier that moves the answer",
    ),
    "prior_sensitivity": Words(
        "Prior",
        "How much does a prior drive the answer?",
        "{:.2f}".format,
        "The data push {subject} into the far tail of its prior",
    ),
    "floor": Words(
        "Floor",
        "How much of the posterior does a floor cut off?",
        lambda value: percent(value, sign=False, digits=0),
        "Nearly all that the data support lies below the floor of {subject}",
    ),
}


def rows(checks: xr.Dataset) -> list[tuple[Check, bool]]:
    """Every row with its flag, in the order of WORDS and with the worst of each check first."""
    found = map(Check, *(checks[name].values.tolist() for name in Check._fields))
    flagged = zip(found, map(bool, checks["flag"].values), strict=True)
    order = list(WORDS)
    return sorted(flagged, key=lambda pair: (order.index(pair[0].check), -pair[0].severity))


def sentence(row: Check) -> str:
    words = WORDS[row.check]
    said = words.flagged.format(subject=row.subject, way=words.ways[row.value > 0])
    return f"{said} ({words.shown(row.value)})."
