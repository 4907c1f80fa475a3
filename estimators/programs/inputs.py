"""One data set, as the files that a program is given."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...assessments import Assessment
from ...observations.kinds.m_array import MArray
from ...population.quantities import quantity_names

INPUTS = (
    "catches.csv",
    "observations.csv",
    "details.csv",
    "covariances.csv",
    "catch_terms.csv",
    "stocks.csv",
    "quantities.csv",
    "settings.csv",
)
COMMON = ("series", "kind", "ground", "year", "value", "cv")
Row = Sequence[Any]


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))  # which R's set.seed and a C int can hold


def write_inputs(assessment: Assessment, folder: Path, seed: int, interval: float) -> None:
    """Write each of INPUTS, with every number in full."""
    details = list(_details(assessment))
    settings = {
        "seed": seed,
        "interval": interval,
        "first_year": assessment.first_year,
        "last_year": assessment.last_year,
        "last_data_year": assessment.horizon,
    }
    wanted = product(assessment.stock_names, quantity_names(assessment.report_years))
    tables: list[Iterable[Row]] = [
        _catches(assessment),
        (row[: len(COMMON)] for row in details),
        details,
        _covariances(assessment),
        _catch_terms(assessment),
        _stocks(assessment),
        [("stock", "quantity"), *wanted],
        [list(settings), list(settings.values())],
    ]
    for name, rows in zip(INPUTS, tables, strict=True):
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerows([_text(cell) for cell in row] for row in rows)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return str(cell)


def _catches(assessment: Assessment) -> Iterator[Row]:
    """Each multiplier is at its prior mean, so that shares of one catch still add up to it."""
    terms = [term for ground in assessment.grounds for term in ground.catches]
    prior = assessment.prior.needed_for(term.times for term in terms)
    values = prior.quasi_sample(1 << 14) if any(term.times.names for term in terms) else {}
    yield "year", "ground", "catch"
    for ground in assessment.grounds:
        catches = np.zeros(len(assessment.years))
        for term in [term for term in ground.catches if not term.is_rate]:
            times = np.ravel(term.times(values))
            catches += term.catches * (times.mean() if np.ptp(times) else times[0])
        for year, catch in zip(assessment.years, catches, strict=True):
            yield year, ground.name, catch


def _catch_terms(assessment: Assessment) -> Iterator[Row]:
    """A rate has a column of its own, so that no program takes it for whales."""
    terms = [term for ground in assessment.grounds for term in ground.catches]
    more = ["sex", "rate"] if any(term.sex or term.is_rate for term in terms) else []
    yield "year", "ground", "term", "recorded", "times", "cv", "future", *more
    for ground in assessment.grounds:
        for number, term in enumerate(ground.catches, 1):
            times, rate = ("1", term.times.text) if term.is_rate else (term.times.text, "")
            about = [times, term.cv.text if term.cv else "", int(term.future)]
            about += [term.sex or "", rate] if more else []
            for y in np.flatnonzero(term.catches):
                recorded = 0 if term.is_rate else term.catches[y]
                yield assessment.first_year + y, ground.name, number, recorded, *about


def _details(assessment: Assessment) -> Iterator[Row]:
    points = []
    for series in assessment.observations:
        columns, q = series.columns(), getattr(series, "q", None)
        # A program that knows only recaptures must not take an m-array for all pairs of years.
        kind = series.form if isinstance(series, MArray) else series.kind
        about = {"series": series.name, "kind": kind, "weight": series.weight}
        if series.part:  # nor a count of calves for one of the stock
            about |= {"kind": f"{kind}_of_{series.part}"}
        about |= {} if q is None else {"q": q.text}
        for row in zip(*columns.values(), strict=True):
            points.append(about | dict(zip(columns, row, strict=True)))
    names = list(dict.fromkeys([*COMMON, *(name for point in points for name in point)]))
    yield names
    for point in points:
        yield [point.get(name, "") for name in names]


def _covariances(assessment: Assessment) -> Iterator[Row]:
    yield "series", "row", "column", "row_year", "column_year", "covariance"
    for series in assessment.observations:
        if (covariance := series.correlated) is not None:
            for i, j in np.ndindex(covariance.shape):
                yield series.name, i + 1, j + 1, series.years[i], series.years[j], covariance[i, j]


def _stocks(assessment: Assessment) -> Iterator[Row]:
    yield "stock", "ground", "kind", "share"
    for stock, ground in product(assessment.stock_names, assessment.grounds):
        if stock in ground.shares:
            yield stock, ground.name, ground.kind, ground.shares[stock].text
