"""Mistakes in an assessment file name the key and the remedy."""

from pathlib import Path

import pytest

from rorqual.assessments import InputError, load_assessment
from rorqual.experiments import fit

from ..helpers import one_stock, write_assessment

TERM = "grounds.coast.catches.0"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"report_year": [2000]}, "unknown key 'report_year'. Did you mean 'report_years'"),
        ({"stocks.A.flor": 5}, "stocks.A: unknown key 'flor'. Did you mean 'floor'"),
        (
            {f"{TERM}.colum": "catch"},
            "grounds.coast.catches.0: unknown key 'colum'. Did you mean 'column'",
        ),
        ({f"{TERM}.column": "cach"}, "Did you mean 'catch'"),
        ({"stocks.A.r": {"unifrom": [0, 1], "uniform": None}}, "Did you mean 'uniform'"),
        (
            {"grounds.coast.stocks.a": 1},
            "grounds.coast.stocks: unknown stock 'a'. Did you mean 'A'",
        ),
        (
            {"observations.index.ground": "cost"},
            "observations.index: unknown ground 'cost'. Did you mean 'coast'",
        ),
        ({"observations.index.kind": "indx"}, "Did you mean 'index'"),
        (
            {"parameters.loss": 1.1, f"{TERM}.times": "los"},
            "unknown parameter 'los'. Did you mean 'loss'",
        ),
        ({"parameters.loss": 1.1}, "nothing uses 'loss'"),
        ({"parameters": {"a": "b", "b": "a"}}, "is a circle"),
        ({"parameters.K": 1}, "results use the name 'K'"),
        ({"grounds.coast.stocks.A": 1.2}, "grounds.coast: the share of A must be from 0 to 1"),
        (
            {"parameters.p": {"normal": [0.9, 0.2]}, "grounds.coast.stocks.A": "p"},
            "Bound its prior",
        ),
        (
            {"parameters.p": {"uniform": [1, 2]}, f"{TERM}.times": "p", "constraints": ["p > 2"]},
            "constraints: none of",
        ),
        (
            {"parameters.p": {"uniform": [-1, 2]}, f"{TERM}.times": "p"},
            "the catch in 1950 can be negative",
        ),
        (
            {"observations.index": {"sigma": "fitted", "years": [1995, 2000]}},
            "a fitted sigma needs 3 points",
        ),
        ({"stocks.A.r": {"uniform": [0, 12]}}, "not a percentage"),
        ({"stocks.A.r": {"uniform": [0.1, 0]}}, "low below high"),
        ({"stocks.A.floor": 6_000}, "no draw can survive"),
        ({"stocks.A.target.year": 2030}, "stocks.A.target.year: 2030 is outside"),
        ({"mu": 2, "msy_level": 0.6}, "keep one"),
        ({"msy_level": 0.2}, "msy_level: it must lie between"),
        (
            {"grounds.coast.future_catches": [{"each_year": 5, "years": [1990, 2010]}]},
            "start before 2000",
        ),
        ({"years": [0, 5_000]}, "5,001 years is beyond the limit"),
        ({"format_version": 2}, "upgrade Rorqual"),
        ({f"{TERM}.file": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_mistakes_name_the_key_and_the_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        one_stock(changes)


def test_priors_under_which_no_draw_survives():
    path = write_assessment({"stocks.A.floor": 5_000, "stocks.A.r": {"uniform": [0.05, 0.1]}})
    with pytest.raises(InputError, match="draws from the priors survives"):
        fit(path)


def test_recaptures_that_the_model_rules_out():
    with pytest.raises(InputError, match="no stock visits both"):
        fit("johnston2009/resident", changes={"observations.photo_id.between_grounds": True})


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title: a\nyears: [1, 2]\ntitle: b\n", "line 3: the key 'title' is repeated"),
        ("title: !!python/object/apply:os.mkdir [made]\n", "YAML tags are not allowed"),
        ("_target_: os.mkdir\n", "unknown key '_target_'"),
        ("title: a\n\tyears: 1\n", "line 2: not valid YAML"),
        ("extends: bad.yaml\n", "goes round in a circle"),
        ("", "expected lines of `key: value`"),
        pytest.param(BOMB, "beyond the limit", id="aliases"),
        pytest.param("a: " + "[" * 5_000 + "]" * 5_000, "limit", id="nesting"),
        pytest.param("# " + "x" * 1_000_000, "beyond the limit", id="size"),
    ],
)
def test_bad_yaml(text, message):
    Path("bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_assessment("bad.yaml")
    assert not Path("made").exists()
