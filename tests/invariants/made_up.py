"""Assessments made at random, in which features meet that no shipped one combines."""

import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from rorqual.experiments.cluster.pool import pooled
from rorqual.experiments.studies.runner import runner_of
from rorqual.experiments.studies.study import load_study
from tests.helpers import THREADS

FIRST, DATA_END, LAST = 1960, 2000, 2010
YEARS = [1985, 1990, 1995, 2000]


class MadeUp:
    """Writes assessment.yaml and its tables in the working folder."""

    def __init__(self, seed, *, counted=True, planned=True, fewest_stocks=1):
        self.rng = np.random.default_rng(seed)
        self.names = list("ABC"[: self.rng.integers(fewest_stocks, 4)])
        self.values, self.tables = {}, {}
        self.document = {"title": "Made up", "years": [FIRST, LAST], "report_years": [2000, LAST]}
        self.document["parameters"] = {}
        self.document["stocks"] = {name: self._stock(name) for name in self.names}
        self.document["grounds"] = self._grounds()
        self.document["observations"] = self._observations(counted)
        if planned:
            self.document["observations"] |= self._planned()
        if self.maybe():
            rho = self.pick(0, 0.6)
            self.document["process_error"] = {"sd": 0.02, "autocorrelation": rho}
        if self.maybe():
            self.document["mu"] = self.pick(1, 4)
        if self.maybe(0.2):
            self.document["depensation"] = 0.02
        self._add_later_features()
        self.save()
        shutil.copy(Path(__file__).with_name("probes.py"), "probes.py")

    def maybe(self, chance=0.4):
        return bool(self.rng.random() < chance)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def some(self, options, count):
        chosen = self.rng.permutation(list(options))[:count]
        return {str(name): options[name] for name in chosen}

    def save(self):
        for name, columns in self.tables.items():
            pd.DataFrame(columns).to_csv(f"{name}.csv", index=False)
        Path("assessment.yaml").write_text(yaml.safe_dump(self.document, sort_keys=False))

    def _parameter(self, name, low, high):
        self.document["parameters"][name] = {"uniform": [low, high]}
        self.values[name] = (low + high) / 2
        return name

    def _add_later_features(self):
        document, last = self.document, self.names[-1]
        grounds = document["grounds"]
        if self.maybe(0.3):
            grounds["east"]["catches"].append({"rate": self._parameter("netted", 0, 0.004)})
        if self.maybe(0.3):
            heat = {"on": self.pick("K", "survival"), "years": [1992, 1994], "size": -0.05}
            grounds["west"]["effects"] = {"heat": heat}
        if "process_error" in document and self.maybe():
            document["process_error"] |= self.pick({"years": [1980, 1995]}, {"grounds": ["west"]})
        if self.maybe(0.2):
            document["stocks"][last] |= {"K": {"uniform": [8_000, 14_000]}}
            del document["stocks"][last]["target"]
        if self.maybe(0.25):
            survival = self._parameter("lives", 0.96, 0.98)
            document["ages"] = {"survival": survival, "maturity": {"age": 5}, "most_calves": 1.5}
            document["ages"] |= {"lag": self.pick(0, 1), "z": 2.39} if "mu" not in document else {}
            if self.maybe():
                document["ages"]["sexes"] = {}
                grounds["west"]["catches"][0]["sex"] = self.pick("male", "female")

    def _table(self, name, **columns):
        self.tables[name] = columns
        return f"{name}.csv"

    def _stock(self, name):
        prior = {"loguniform": [3_000, 12_000]}
        if self.maybe():
            prior = {"around": f"census_{name}"}
        stock = {"r": {"uniform": [0.02, 0.08]}, "target": {"year": DATA_END, "prior": prior}}
        if self.maybe():
            stock["start"] = self._parameter(f"began_{name}", 0.6, 0.9) if self.maybe() else 0.6
        if self.maybe(0.3):
            stock["floor"] = 1_500
        ice = {"year": range(FIRST, LAST + 1), "value": self.rng.normal(size=LAST - FIRST + 1)}
        effects = {
            "regime": {"on": "K", "years": [1990, LAST], "size": -0.3},
            "die_off": {"on": "survival", "in_years": [1975, LAST], "size": -0.1},
            "ice": {"on": self.pick("K", "survival"), "size": 0.02},
        }
        effects["ice"]["file"] = self._table(f"ice_{name}", **ice)
        return stock | {"effects": self.some(effects, self.pick(0, 0, 1, 2))}

    def _catches(self, label):
        term = {"each_year": self.pick(40, 80), "years": [FIRST + 2, self.pick(1975, 1985)]}
        if self.maybe(0.25):
            term["cv"] = 0.2
        if self.maybe(0.25):
            term["times"] = self._parameter(f"lost_{label}", 1.0, 1.3)
        hunt = {"catches": [term]}
        if self.maybe(0.3):
            hunt["future_catches"] = [{"each_year": self.pick(20, 60), "years": [2004, 2008]}]
        return hunt

    def _grounds(self):
        grounds = {}
        for name in self.names:
            shares = {name: self.pick(1, 1, 0.5)}
            grounds[f"bay_{name}"] = {"kind": "breeding", "stocks": shares} | self._catches(name)
        west = {name: self._parameter(f"west_{name}", 0.55, 0.9) for name in self.names}
        east = {name: f"1 - {share}" for name, share in west.items()}
        for label, shares in (("west", west), ("east", east)):
            grounds[label] = {"kind": "feeding", "stocks": shares} | self._catches(label)
        return grounds

    def _estimates(self, name, level, **more):
        values = np.round(level * self.rng.lognormal(0, 0.1, len(YEARS)))
        return self._table(name, year=YEARS, value=values, **more)

    def _observations(self, counted):
        series, bay = {}, f"bay_{self.names[0]}"
        for name in self.names:
            ground = f"bay_{name}"
            share = self.document["grounds"][ground]["stocks"][name]
            file = self._estimates(f"census_{name}", 6_000 * share, cv=0.15)
            series[f"census_{name}"] = {"kind": "abundance", "ground": ground, "file": file}
        first = series[f"census_{self.names[0]}"]
        first |= self.pick({}, {"additional_cv": 0.1}, {"correlation": 0.3}, {"centre": "mean"})
        others = {
            "trend": {"kind": "index", "ground": "west", "file": self._estimates("trend", 90)},
            "growth": {"kind": "growth_rate", "ground": bay, "years": [1985, 1998]},
            "normal": {"kind": "abundance", "ground": bay, "distribution": "normal"},
        }
        others["trend"] |= self.pick({"sigma": 0.2}, {"power": 0.7, "sigma": 0.2}, {})
        others["growth"] |= {"value": 0.02, "se": 0.02}
        others["normal"]["file"] = self._estimates("normal", 5_000, se=600)
        if len(self.names) > 1:
            shares = dict.fromkeys(self.names, 20)
            if not counted:
                shares = dict.fromkeys(self.names, 1 / len(self.names)) | {"sample_size": 60}
            file = self._table("genes", year=YEARS[2:], **shares)
            others["genes"] = {"kind": "composition", "ground": "east", "file": file}
        if counted:
            file = self._estimates("shore", 60, effort=[1, 2, 1, 2])
            others["shore"] = {"kind": "counts", "ground": bay, "file": file}
            marked, again = zip(*combinations(YEARS, 2), strict=True)
            file = self._table("photos", marked_year=marked, recaptured_year=again, count=6)
            captures = {"file": self._table("captures", year=YEARS, captured=200)}
            others["photos"] = {"kind": "recaptures", "ground": bay, "file": file}
            others["photos"] |= {"captures": captures, "form": self.pick("all_pairs", "m_array")}
        return series | self.some(others, self.rng.integers(1, len(others) + 1))

    def _planned(self):
        years, bay = [2003, 2006, 2009], f"bay_{self.names[-1]}"
        plans = {
            "abundance": {"years": years, "cv": 0.2},
            "index": {"years": years, "cv": 0.2},
            "counts": {"years": years, "cv": 0.2},
            "growth_rate": {"years": [2002, 2006], "se": 0.02},
            "recaptures": {"years": years, "captures": 150},
        }
        if len(self.names) > 1:
            plans["composition"] = {"years": years, "sample_size": 50}
        return {
            f"new_{kind}": {"kind": kind, "ground": "west" if kind == "composition" else bay}
            | {"planned": plan}
            | ({"form": "m_array"} if kind == "recaptures" and self.maybe() else {})
            for kind, plan in self.some(plans, self.rng.integers(4)).items()
        }

    def truth(self, source=None):
        """Stated, or drawn from the prior."""
        series = self.document["observations"]
        truth = {"assessment": "assessment.yaml", "source": source or self.pick("values", "prior")}
        truth["q"] = {name: 0.01 for name in ("trend", "shore") if name in series}
        truth["sigma"] = {name: 0.2 for name in ("trend",) if name in series}
        if truth["source"] == "prior":
            return truth | {"draws": 100}
        stated = {"K": dict.fromkeys(self.names, 9_000), "r": dict.fromkeys(self.names, 0.05)}
        return truth | stated | {"parameters": self.values}

    def nulls(self):
        """Operating models that depart from the assessment by nothing."""
        feeding = {"count": 4, "shape": "highend", "scale": 40, "unevenness": 0}
        nulls = {
            "empty": {"changes": {}},
            "retitled": {"changes": {"title": "Another title"}},
            "named": {"title": "Another title"},
            "the same years": {"changes": {"years": [FIRST, LAST]}},
            "no shocks": {"process_error": {"sd": 0, "autocorrelation": 0.5}},
            "no deaths": {"catastrophes": {"probability": 0.5, "mortality": 0}},
            "never": {"catastrophes": {"probability": 0, "mortality": 0.5}},
            "steady": {"capacity_change": {"factor": 1}},
            "own food": {"food": {"overlap": 0}},
            "all reported": {"unreported": {"share": 0}},
            "all placed": {"misallocated": {"share": 0}},
            "even": {"sub_areas": feeding},
            "no variation": {"mixing_sd": 0},
            "own depensation": {"depensation": self.document.get("depensation", 0)},
            "own shape": {"mu": self.document.get("mu", 2.39)},
            "no chance": {"unreported": {"share": {"uniform": [0, 0.3], "chance": 0}}},
            "true surveys": {"surveys": {"all": {"bias": 1, "drift": 0, "hyperstability": 1}}},
        }
        if len(self.names) > 1:
            for kind in ("sabbatical", "tourist", "migrant"):
                nulls[f"no {kind}"] = {"interchange": {"kind": kind, "rate": 0}}
        return nulls

    def departures(self):
        """Operating models that do depart from it."""
        departures = {
            "shocks": {"process_error": {"sd": 0.02}},
            "deaths": {"catastrophes": {"probability": 0.01, "mortality": 0.1}},
            "sure deaths": {"catastrophes": {"probability": 1, "mortality": 0.002}},
            "less food": {"food": {"overlap": 0.3, "factor": 0.8}},
            "hidden catch": {"unreported": {"share": 0.2}},
            "moved catch": {"misallocated": {"share": 0.3}},
            "roaming": {"mixing_sd": 0.3},
            "by area": {"density_dependence": "feeding", "fidelity": 0.5},
            "biased": {"surveys": {"all": {"bias": 1.2, "hyperstability": 0.8}}},
            "steeper": {"changes": {"mu": 3}},
            "any shape": {"changes": {"mu": {"uniform": [1, 4]}}},
            "aged": {"extends": "ages"},
            "unsure": {"mu": {"uniform": [1, 4]}, "unreported": {"share": {"uniform": [0, 0.2]}}},
        }
        if len(self.names) > 1:
            kind = self.pick("sabbatical", "tourist", "migrant")
            departures["visits"] = {"interchange": {"kind": kind, "rate": 0.05}}
        if "ages" in self.document:
            del departures["aged"]
        return departures

    def management(self):
        errors = self.pick("lognormal", "iwc")
        return {"years": 14, "surveys": {"every": 4, "errors": errors}, "removals": {"cv": 0.1}}


def results_of(study):
    """As `run`, but for writing results.nc, which takes longer than the rest."""
    loaded = load_study(study)
    with pooled(THREADS) as pool, runner_of(loaded, Path("out"), True, pool, None) as runner:
        return runner.make(dict.fromkeys(loaded.plans, slice(None)), measures=True)
