"""The report of a study of estimators, or of a sweep of one."""

from itertools import chain

import xarray as xr

from ..biases import with_biases
from ..figures import captions
from ..figures.captions import Picture
from ..figures.checks import detection_pictures
from ..flattening import labels
from ..formats import counted
from ..tables import answer, checks
from ..tables import study as tables
from ..verdicts import study as verdicts
from ..verdicts.calibration import tests_calibration
from ..verdicts.checks import of_detection
from ..verdicts.standing import foremost
from . import Contents

HOW_BIAS_IS_JUDGED = (
    " The estimate is the posterior median. A bias is called beyond or within the tolerance only "
    "if its whole 95% Monte Carlo interval is. What a departure adds is each replicate's error "
    "less its error with no departure."
)
NO_BASELINE = (
    " Where no operating model has the same truths and no departure, it cannot be told apart; "
    "`base` is such a model."
)


def of_study(results: xr.Dataset, tolerance: float) -> Contents:
    results = results.assign_attrs(tolerance=tolerance)
    flat = with_biases(results)
    nouns = {"opmodel": "operating model", "estimator": "estimator", "replicate": "replicate"}
    scope = " x ".join(counted(flat.sizes[dimension], noun) for dimension, noun in nouns.items())
    scope += f" (simulated data sets), {'with' if flat.attrs['noise'] else 'without'} survey noise."
    headlines, further = list(verdicts.cautions(flat)), list(tables.measures(flat))
    if tests_calibration(flat):
        shown, table = [], answer.calibration(flat)
    else:
        shown = foremost(flat, answer.FIRST_ROWS)
        table, headlines = answer.verdicts(flat, shown), [verdicts.headline(flat), *headlines]
        scope += HOW_BIAS_IS_JUDGED + NO_BASELINE * (not all(flat["reference"].values))
    every = []
    if 0 < len(shown) < flat.sizes["opmodel"]:
        every = [answer.verdicts(flat, labels(flat, "opmodel"))._replace(note="")]
    findings = [found for found in verdicts.of_study(flat, tolerance) if found not in headlines]
    return Contents(
        headlines=headlines,
        answer=table,
        pictures=chain(
            captions.of_study(results, flat, shown),
            (Picture(*parts) for parts in detection_pictures(flat)),
        ),
        findings=findings + of_detection(flat),
        scope=scope,
        in_words=list(answer.in_words(flat)),
        tables=[*every, tables.overview(flat), *checks.detection(flat)],
        further_tables=further + ([tables.paired(flat)] if flat.sizes["estimator"] > 1 else []),
        failures=tables.failures(flat),
        diagnostics=tables.diagnostics(flat),
    )
