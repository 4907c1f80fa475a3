"""Inputs are known by the same hashes in every version, and different inputs never are."""

import json
from dataclasses import field, make_dataclass

import pytest
from pydantic import create_model

from rorqual.core.settings import Settings
from rorqual.experiments.storage.fingerprints import fingerprint, former, hashable_dump
from rorqual.experiments.storage.store import VERSION
from rorqual.experiments.studies.study import load_study

from ...helpers import DATA

SAVED = DATA / "format_1"


def test_the_saved_study_has_the_hashes_that_it_had(as_where_saved):
    saved = json.loads((SAVED / "unfinished/study.json").read_text("utf-8"))["fingerprints"]
    now = {**load_study(SAVED / "study.yaml").fingerprints, VERSION: saved[VERSION]}
    assert [(key, former(value)) for key, value in now.items()] == list(saved.items())


def as_dataclass(**added):
    fields = [(name, float, field(default=default)) for name, default in added.items()]
    kind = make_dataclass("Thing", [("size", float), *fields])
    kind.__module__ = "rorqual.things"
    return kind


def as_settings(**added):
    fields = {name: (type(default), default) for name, default in added.items()}
    return create_model(
        "Thing", __base__=Settings, __module__="rorqual.things", size=(float, ...), **fields
    )


@pytest.mark.parametrize("make", [as_dataclass, as_settings])
def test_an_added_field_counts_only_away_from_its_default(make):
    old, new = make(), make(a=0.0, b=0.0)
    assert fingerprint(new(size=1.0)) == fingerprint(old(size=1.0))
    things = [new(size=1.0), new(size=2.0), new(size=1.0, a=3.0), new(size=1.0, b=3.0)]
    assert len(set(map(fingerprint, things))) == 4


def test_a_dump_leaves_out_added_fields_at_any_depth():
    inner = as_settings(a=0.0)
    outer = as_settings(inner=inner(size=1.0), b=0.0)
    dump = hashable_dump(outer(size=2.0, inner=inner(size=3.0)))
    assert dump == {"size": 2.0, "inner": {"size": 3.0}}
