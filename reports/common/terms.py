"""The words of the trade, and each check in words, for a reader who has not met them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import xarray as xr

from ...experiments.diagnostics.checks import Check
from .formats import whole_percent

QUANTITIES = {
    "K": "K is the number of whales that the stock would hold if never hunted",
    "r": "r is its fastest yearly growth",
    "N": "N is the number of whales",
    "depletion": "N/K is its size as a share of K",
}
MSY = (
    "MSY (maximum sustainable yield) is the largest catch that a stock can bear every year. N_MSY, "
    "its MSY level, is the number of whales that gives it, and F_MSY the share then caught."
)
BIAS = "Bias is the average error, as a percentage of the truth"
SCALED = (
    "Where some truths are near 0, a scaled bias stands in for the bias: it is the average error "
    "as a percentage of the average truth."
)
COVERAGE = "Coverage is how often the stated interval holds the truth"
NMSE = (
    "NMSE (normalised mean squared error) is the misfit of the whole history: 0 is perfect, and "
    "0.01 is a typical error of about a tenth."
)
CHANCE = "± is one Monte Carlo standard error: the doubt that comes of simulating only so often."
ESTIMATOR = (
    "An estimator is a way of assessing the stock. It sees only the catch record and the "
    "simulated surveys. SIR (sampling-importance-resampling) weighs many possible histories by "
    "how well they fit; the backwards method finds each one's K from a recent abundance."
)
SAMPLER = (
    "The effective sample size (ESS) is how many independent draws the weighted ones are worth. A "
    "large weight or a Pareto k over 0.7 means that a few draws count for too much. A draw is "
    "infeasible if no K fits it to the catches, and unsolved if that could not be settled."
)


def explained(quantities: Iterable[str]) -> str:
    kinds = {quantity.partition("_")[0] for quantity in quantities}
    kinds |= {"K"} if "depletion" in kinds else set()
    said = "; ".join(words for kind, words in QUANTITIES.items() if kind in kinds)
    return f"{said}." if said else ""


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
        whole_percent,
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
