"""Two stocks that mix, with a series of every kind."""

import numpy as np

from rorqual.estimators.kernel.driver import Kernel
from rorqual.opmodels import Truth

from ..helpers import GROWTH_RATE, one_stock

COVARIANCE = np.diag([0.04, 0.06, 0.04, 0.01]) + 0.008 * (1 - np.eye(4))
TABLES = {
    "covariance": "a,b,c,d\n" + "\n".join(",".join(map(str, row)) for row in COVARIANCE),
    "counts": "year,count,effort\n1990,4,900\n1991,0,300\n1995,7,1200\n2000,19,1100\n",
    "captures": "year,captured\n1998,140\n1999,150\n2000,160\n",
    "recaptures": "marked_year,recaptured_year,count\n1998,1999,4\n1998,2000,0\n1999,2000,9\n",
    "m_array": "year,released,1999,2000\n1998,138,4,1\n1999,150,,9\n",
    "genetics": "year,A,B\n1990,12,28\n1995,0,9\n2000,30,25\n",
    "tags": "year,ground,proportion\n1995,west,0.75\n1995,east,0.25\n",
}
TWO_STOCKS = {
    "parameters": {"a": {"uniform": [0.5, 0.9]}, "b": {"uniform": [0.5, 0.9]}},
    "stocks.B": {"r": 0.05, "target": {"year": 2000, "prior": {"uniform": [3000, 8000]}}},
    "grounds.bay": {"stocks": {"B": 1}},
    "grounds.west": {"stocks": {"A": "a", "B": "1 - b"}, "catches": [{"file": "catches.csv"}]},
    "grounds.east": {"stocks": {"A": "1 - a", "B": "b"}},
}
INDEX = {"kind": "index", "ground": "coast", "file": "index.csv"}
SERIES = {
    "census": {"kind": "abundance", "ground": "coast", "file": "abundance.csv"},
    "normal": INDEX | {"kind": "abundance", "distribution": "normal", "span": 2},
    "index": INDEX | {"sigma": "fitted", "centre": "mean", "power": 0.8},
    "correlated": INDEX
    | {"covariance": {"file": "covariance.csv"}, "additional_cv": 0.1, "centre": "mean", "span": 3},
    "counts": {"kind": "counts", "ground": "west", "file": "counts.csv", "power": 1.2},
    "growth": GROWTH_RATE,
    "photos": {
        "kind": "recaptures",
        "ground": "coast",
        "file": "recaptures.csv",
        "captures": {"file": "captures.csv"},
    },
    "m_array": {
        "kind": "recaptures",
        "ground": "west",
        "file": "m_array.csv",
        "captures": {"file": "captures.csv"},
        "fraction": 0.5,
    },
    "genetics": {"kind": "composition", "ground": "west", "file": "genetics.csv"},
    "tags": {"kind": "composition", "stock": "A", "file": "tags.csv", "sample_size": 20},
}
TRUTH = Truth(
    r=np.array([0.08, 0.05]),
    capacity=np.array([11_000.0, 9_000.0]),
    parameters={"a": 0.8, "b": 0.6},
    q={"counts": 1e-6},
    sigma={"index": 0.3},
)


def mixed(changes=None, **tables):
    return one_stock(TWO_STOCKS | {"observations": SERIES} | (changes or {}), **TABLES | tables)


def only(series, changes=None, **tables):
    """The assessment with one series, called `it`."""
    series = {key: value for key, value in series.items() if value is not None}
    observations = {"observations": {"census": None, "index": None, "it": series}}
    return one_stock(TWO_STOCKS | observations | (changes or {}), **TABLES | tables)


def named(assessment, name):
    (series,) = (s for s in (*assessment.observations, *assessment.planned) if s.name == name)
    return series


def projected(assessment, truth=TRUTH):
    """The kernel's run of one draw with these true values."""
    kernel, values = Kernel(assessment), dict(truth.parameters)
    for name, r in zip(assessment.stock_names, truth.r, strict=True):
        values |= {f"r[{name}]": r, f"target[{name}]": 1.0}
    return kernel.project(kernel.table(values, 1), truth.capacity[:, None], grounds=True)
