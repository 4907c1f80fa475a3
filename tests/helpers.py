"""Small assessments and studies for the tests."""

import json
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import yaml

from rorqual import conf
from rorqual.assessments import Assessment, load_assessment
from rorqual.assessments.documents import merge, nested
from rorqual.assessments.prior import Prior
from rorqual.core.expressions import Expression
from rorqual.experiments import run
from rorqual.experiments.configuration.catalogue import expand
from rorqual.opmodels import OperatingModel, Truth
from rorqual.population.structure import CatchTerm, Ground, Stock, Target

DATA = Path(__file__).parent / "data"
THREADS = {"workers": 1, "processes": False}  # a cluster that starts at once

LEAPER = Truth(
    r=np.array([0.1, 0.1]),
    capacity=np.array([25_000.0, 30_000.0]),
    parameters={"alpha": 0.8, "beta": 0.8},
    sigma={"survey_D": 0.168, "survey_E": 0.118, "jarpa_IV": 0.46, "jarpa_V": 0.564},
)

TABLES = {
    "catches.csv": "year,catch\n" + "".join(f"{year},400\n" for year in range(1950, 1965)),
    "abundance.csv": "year,estimate,cv\n2000,3000,0.15\n",
    "index.csv": "year,value,cv\n1985,52,0.2\n1990,80,0.25\n1995,95,0.2\n2000,150,0.1\n",
}
ONE_STOCK = {
    "years": [1945, 2020],
    "report_years": [2000],
    "stocks": {
        "A": {
            "r": {"uniform": [0, 0.12]},
            "target": {"year": 2000, "prior": {"uniform": [1500, 5500]}},
        }
    },
    "grounds": {"coast": {"stocks": {"A": 1}, "catches": [{"file": "catches.csv"}]}},
    "observations": {
        "census": {"kind": "abundance", "ground": "coast", "file": "abundance.csv"},
        "index": {"kind": "index", "ground": "coast", "file": "index.csv", "sigma": "cv"},
    },
}
GROWTH_RATE = {
    "kind": "growth_rate",
    "ground": "coast",
    "years": [1990, 1998],
    "value": 0.07,
    "se": 0.02,
}


def write_assessment(changes=None, **tables):
    """A one-stock assessment in the working folder. `tables` replace or add NAME.csv."""
    for name, text in (TABLES | {f"{key}.csv": text for key, text in tables.items()}).items():
        Path(name).write_text(text, encoding="utf-8")
    document = merge(ONE_STOCK, nested(changes or {}))
    Path("assessment.yaml").write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")
    return "assessment.yaml"


def one_stock(changes=None, **tables):
    return load_assessment(write_assessment(changes, **tables))


def simulate(assessment, name="base", truth=LEAPER, seed=0, **settings):
    model = OperatingModel.parse(expand("opmodel", {"extends": name, **settings}))
    return model.simulate(assessment, truth, np.random.default_rng(seed))


def random_model(rng, stocks, density_dependence, *, depensation=0.0, mu=2.39):
    """An assessment with random catches, whose r's, targets and shares are all parameters.

    Returns it with a function that draws those r's and shares.
    """
    names = [f"s{s}" for s in range(stocks)]
    areas, years = int(rng.integers(1, 5)), int(rng.integers(60, 120))

    def catches():
        series = np.zeros(years)
        first, length = rng.integers(0, years // 3), rng.integers(5, years // 3)
        series[first : first + length] = rng.gamma(0.7, rng.uniform(100, 1_000), length)
        return (CatchTerm(series, Expression.parse(1)),)

    grounds = [
        Ground(f"coast_{name}", "breeding", {name: Expression.parse(1)}, catches(), name)
        for name in names
    ] + [
        Ground(f"area{a}", "feeding", {n: Expression.parse(f"{n}_{a}") for n in names}, catches())
        for a in range(areas)
    ]
    assessment = Assessment(
        title="",
        first_year=0,
        last_year=years - 1,
        report_years=(),
        stocks=tuple(
            Stock(n, Expression.parse(f"r_{n}"), Target(years - 1, Expression.parse(f"target_{n}")))
            for n in names
        ),
        grounds=tuple(grounds),
        observations=(),
        prior=Prior({}, {}),
        mu=Expression.parse(mu),
        msy_level=None,
        depensation=Expression.parse(depensation),
        sigma_floor=0.01,
        density_dependence=density_dependence,
    )

    def draw(draws):
        values = {f"r_{name}": rng.uniform(0, 0.126, draws) for name in names}
        for name in names:
            shares = rng.dirichlet(np.ones(areas), draws)
            values |= {f"{name}_{a}": shares[:, a] for a in range(areas)}
        return values

    return assessment, draw


def write_study(changes=None, **quick):
    """A study in the working folder, with a quick estimator in a module of its own beside it."""
    shutil.copy(Path(__file__).with_name("quick.py"), "mine.py")
    study = {
        "replicates": 8,
        "truth": "leaper2011",
        "opmodels": {"base": {}, "process_error": {}},
        "estimators": {"quick": {"_target_": "mine.Quick", **quick}},
    }
    Path("study.yaml").write_text(
        yaml.safe_dump(merge(study, nested(changes or {})), sort_keys=False)
    )
    return "study.yaml"


def command(*words):
    """The rorqual command, as a process of its own."""
    return [sys.executable, "-m", "rorqual.cli", *words]


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def parts(folder):
    return sorted(Path(folder).glob("parts/*.npz"))


def quickly(study, output="out", **changes):
    return run(study, changes=changes, output=output, cluster=THREADS)


def write_two_stocks(changes=None):
    """Two stocks that share two feeding areas. Every draw from its priors survives."""
    years = [1976, 1980, 1984, 1988, 1992, 1996, 2000]
    Path("census.csv").write_text("year,value,cv\n1990,4300,0.2\n2000,5200,0.15\n")
    rows = zip(years, [30, 36, 35, 44, 43, 52, 51], strict=True)
    Path("trend.csv").write_text("year,value\n" + "".join(f"{y},{v}\n" for y, v in rows))
    stock = {"r": {"uniform": [0.02, 0.08]}}
    stock["target"] = {"year": 2000, "prior": {"uniform": [4_000, 7_000]}}

    def hunt(each_year):
        return {"catches": [{"each_year": each_year, "years": [1962, 1974]}]}

    def survey(kind, ground):
        own = {"file": "trend.csv", "sigma": 0.12} if kind == "index" else {"file": "census.csv"}
        return {"kind": kind, "ground": ground} | own

    document = {
        "years": [1960, 2001],
        "report_years": [2000],
        "parameters": {"home": {"uniform": [0.7, 0.9]}},
        "stocks": {"A": stock, "B": stock},
        "grounds": {
            "bay_A": {"kind": "breeding", "stocks": {"A": 1}} | hunt(120),
            "bay_B": {"kind": "breeding", "stocks": {"B": 1}} | hunt(60),
            "west": {"kind": "feeding", "stocks": {"A": "home", "B": "1 - home"}} | hunt(250),
            "east": {"kind": "feeding", "stocks": {"A": "1 - home", "B": "home"}} | hunt(180),
        },
        "observations": {
            "census_A": survey("abundance", "bay_A"),
            "census_B": survey("abundance", "bay_B"),
            "trend_A": survey("index", "bay_A"),
            "trend_east": survey("index", "east"),
        },
    }
    document = merge(json.loads(json.dumps(document)), nested(changes or {}))
    Path("two.yaml").write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")
    return "two.yaml"


def write_photos():
    """The changes that add recaptures to those two stocks."""
    Path("captures.csv").write_text("year,captured\n1996,300\n1998,300\n2000,300\n")
    pairs = "1996,1998,17\n1996,2000,13\n1998,2000,18\n"
    Path("photos.csv").write_text("marked_year,recaptured_year,count\n" + pairs)
    series = {"kind": "recaptures", "ground": "bay_B", "file": "photos.csv"}
    return {"observations.photos": series | {"captures": {"file": "captures.csv"}}}


def shipped_departures():
    names = [name.replace("_N", "_12") for name in conf.options("opmodel")]
    return [name for name in names if name not in ("base", "iwc_ages", "plausible")]


def only(**kept):
    """Changes to `plausible` that take out all its departures but these."""
    shipped = expand("opmodel", "plausible")
    return {key: None for key in shipped if key != "where_possible"} | kept
