"""What goes on a page, and the captions of its figures."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from . import terms
from .findings import Finding
from .formats import Table

CAPTIONS = {
    "verdicts": "How far each estimate is from the truth. Marks in the grey band are tolerable.",
    "ranks": "Where the truth falls in each posterior. A calibrated estimator gives level bars.",
    "sweep": f"Bias in K, and NMSE, against a swept setting. {terms.NMSE}",
    "bias": f"Bias in K and r, and NMSE. {terms.NMSE}",
    "heat_map": "Bias in K, and mean NMSE. A dash marks what has no estimate.",
    "errors": "How errors spread over replicates. Boxes hold the middle half, and lines 90%.",
    "trajectories": "True and estimated abundance.",
    "error_by_year": "The error in each year's abundance. Scales differ between panels.",
    "zipper": "Each replicate's interval for K. Honest intervals miss only above the dashed line.",
    "longitudes": "The true spread of each stock, and of the catch, over the sub-areas.",
    "detection": "How often the checks of a fit raise a flag. Dashed lines are the false alarms "
    "with no departure, and bars reach two Monte Carlo standard errors each way.",
    "stocks": "Abundance at the start of each year.",
    "kobe": "Each dot is a draw from the posterior. On the right a stock is above its MSY level, "
    "and at the top a larger share of it is caught than would give MSY.",
    "shocks": "How much chance (process error) changed the whales from each year to the next. "
    "Where the band is level, the data say nothing of that year.",
    "grounds": "Whales on each ground, and its catch at the parameters' posterior medians.",
    "series": "Each survey and its expected value. Bars show stated errors, at the band's level.",
    "recaptures": "Recaptures up to each year, and their expected number.",
    "priors": "What was assumed before the surveys (the prior), and what is believed after them "
    "(the posterior). The realised prior keeps only the histories that survive the catches.",
    "published": "Our posterior medians against the published ones.",
    "comparison": "Median trajectories, and posterior intervals for K and r.",
}
BARS = "Bars reach two Monte Carlo standard errors each way."
MEDIANS = "Lines are medians over replicates; dotted lines enclose the truths, where they differ."
OFF_SCALE = "A published value over 500% from the truth is in the table only."


class Picture(NamedTuple):
    name: str  # never a user's text, since it names files
    figure: Figure
    caption: str


def picture(kind: str, figure: Figure, *remarks: str, number: int | None = None) -> Picture:
    name = kind if number is None else f"{kind}_{number}"
    return Picture(name, figure, " ".join(filter(None, [CAPTIONS[kind], *remarks])))


@dataclass(kw_only=True)
class Contents:
    """In the order of the page. The first screen is the headlines, the answer and one picture."""

    headlines: list[Finding]
    answer: Table
    pictures: Iterable[Picture]
    # A second answer, between the first and its picture.
    next_headlines: list[Finding] = field(default_factory=list)
    next_answer: Table | None = None
    chances: dict[str, Any] | None = None  # what `chances.js` weighs
    findings: list[Finding] = field(default_factory=list)
    scope: str  # what was done, and how it was judged
    links: dict[str, str] = field(default_factory=dict)  # to the reports of these subfolders
    in_words: list[Table] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    further_tables: list[Table] = field(default_factory=list)  # folded away
    failures: Table | None = None
    diagnostics: Table | None = None
