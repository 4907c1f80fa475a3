"""Whether posteriors are as sure as they should be, when truths come from the prior."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...core.words import counted, listed
from ...experiments.measures.monte_carlo import FEWEST_REPLICATES
from ...population.quantities import headline_names
from ..common.findings import Finding
from ..common.flattening import labels
from ..common.formats import spoken, whole_percent
from ..common.older import jobs_of


def tests_calibration(results: xr.Dataset) -> bool:
    """Whether these are replicates with noise, and every truth was drawn from the prior."""
    sources = {
        block.get("truth", job["truth"]).get("source")
        for job in jobs_of(results)
        for block in job["opmodels"].values()
    }
    return sources == {"prior"} and results.attrs["noise"] and results.sizes["replicate"] > 1


class Calibration(NamedTuple):
    opmodel: str
    estimator: str
    size: int
    tests: dict[str, float]  # Kolmogorov-Smirnov p-values for uniform ranks, by stock and quantity
    coverage: str
    selected: bool  # whether so many fits were lost that the rest prove nothing

    @property
    def failed(self) -> list[str]:
        return [name for name, p in self.tests.items() if p < 0.01 / len(self.tests)]

    @property
    def verdict(self) -> tuple[str, str]:
        """With its tone."""
        if not self.tests:
            return "has too few posteriors to be tested", "unsure"
        if self.selected:
            return "lost too many replicates to be tested", "unsure"
        if self.failed:
            return f"is not calibrated for {listed(self.failed)}", "bad"
        return "shows no sign of miscalibration", "good"


def calibrations(flat: xr.Dataset) -> Iterator[Calibration]:
    from scipy import stats  # slow to import

    quantities = headline_names(labels(flat, "quantity"))
    for estimator, opmodel in product(labels(flat, "estimator"), labels(flat, "opmodel")):
        cell = flat[["rank", "used", "coverage", "total_selected"]].sel(
            opmodel=opmodel, estimator=estimator, quantity=quantities
        )
        ranks, tests, size = cell["rank"].where(cell["used"] == 1), {}, 0
        for stock, quantity in product(labels(cell, "stock"), quantities):
            own = ranks.sel(stock=stock, quantity=quantity).dropna("replicate").values
            if len(own) >= FEWEST_REPLICATES:
                tests[f"{spoken(quantity)} of {stock}"] = stats.kstest(own, "uniform").pvalue
                size = max(size, len(own))
        ends = (pick.reduce(cell["coverage"].values, axis=None) for pick in (np.fmin, np.fmax))
        coverage = " to ".join(dict.fromkeys(whole_percent(end) for end in ends))
        selected = bool(cell["total_selected"].any())
        yield Calibration(opmodel, estimator, size, tests, coverage, selected)


def of_calibration(flat: xr.Dataset) -> Iterator[Finding]:
    for found in calibrations(flat):
        words, tone = found.verdict
        details = (
            f"In {counted(found.size, 'replicate')} with truths from its prior, the smallest of "
            f"{len(found.tests)} Kolmogorov-Smirnov p-values for uniform ranks is "
            f"{min(found.tests.values(), default=1):.2g}.",
            f"Its {flat.attrs['interval']:.0%} intervals cover the truth in {found.coverage}.",
        )
        text = f"{found.estimator}, under {found.opmodel}, {words}."
        yield Finding(text, details if found.tests else (), tone)
