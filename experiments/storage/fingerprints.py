"""Hashes that tell whether two results came from the same inputs and the same code."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

# The packages whose code bears on the numbers.
COMPUTING = (
    "core",
    "population",
    "observations",
    "assessments",
    "opmodels",
    "estimators",
    "management",
    "experiments",
)

DIGITS = 9  # machines agree on this many of a computed number, and no result rests on more

# A field at its default is left out of a hash, so that a class can gain one and saved results
# still be recognised. These fields were hashed at any value in format 1, and so always are.
_TABLE = "sheet encoding delimiter decimal thousands header season rows year"
_ALWAYS_HASHED = {
    "Assessment": "density_dependence",
    "Prior": "constraints",
    "Normal": "bounds",
    "Stock": "floor",
    "Target": "ground around cvs",
    "Ground": "catches home",
    "CatchTerm": "future",
    "Index Abundance": "weight q",
    "NormalAbundance Counts GrowthRate Recaptures": "weight",
    "Source": _TABLE,
    "OperatingModel": "sub_areas density_dependence fidelity interchange mixing_sd process_error "
    "capacity_change depensation unreported misallocated",
    "SubAreas": "gamma_shape",
    "Interchange": "kind",
    "ProcessError": "autocorrelation",
    "Unreported Misallocated": "years grounds to",
    "SurveyError": "bias drift hyperstability",
    "TruthSpec": "changes source estimator hold draws K r parameters q sigma",
    "MixingSIR FeedingDensitySIR SeparateStocksSIR InterchangeSIR": "sampler highest_rate",
    "Adaptive": "name resamples ess",
    "Classic": "name resamples draws ess",
    "FitSpec": "seed interval",
}
_ALWAYS = {
    (kind, name)
    for kinds, names in _ALWAYS_HASHED.items()
    for kind, name in product(kinds.split(), names.split())
}


class _Revised(str):
    """A hash of inputs that had another up to release 1.1, when nothing was rounded."""

    former: str


def fingerprint(*things: Any) -> str:
    """A hash of numbers, text, arrays, dataclasses and settings, to the last bit."""
    return _hash(things, _as_it_is)


def portable_fingerprint(*things: Any) -> str:
    """For inputs with computed numbers, whose last bits differ between machines."""
    return _hash(things, _rounded)


def recognises(current: str, saved: object) -> bool:
    """Whether a saved hash, from any release, is of the same inputs as one just made."""
    return saved in (current, former(current))


def former(thing: Any) -> Any:
    """A hash as release 1.1 made it. Anything else is left as it is."""
    return thing.former if isinstance(thing, _Revised) else thing


def _hash(things: Any, form: Callable[[Any], Any]) -> str:
    revised = _Revised(_digest(_pieces(things, form)))
    revised.former = _digest(_pieces(things, former))
    return str(revised) if revised == revised.former else revised


def _digest(pieces: Iterator[bytes]) -> str:
    digest = sha256()
    for piece in pieces:
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()[:20]


def _as_it_is(thing: Any) -> Any:
    return thing


def _rounded(thing: Any) -> Any:
    if isinstance(thing, np.ndarray):
        numbers = thing.astype(float).ravel().tolist()
        return np.reshape([_rounded(number) for number in numbers], thing.shape)
    # Through text, which also drops the sign that a NaN has on some processors.
    return float(f"{thing:.{DIGITS}g}") if isinstance(thing, float) else thing


def hashable_dump(settings: BaseModel, **options: Any) -> dict[str, Any]:
    """`settings.model_dump(**options)`, less the fields that a hash leaves out."""
    return dict(_pruned(settings, settings.model_dump(**options)))


def _pruned(thing: Any, dump: Any) -> Any:
    if isinstance(thing, BaseModel) and isinstance(dump, dict):
        fields, kept = type(thing).model_fields, _hashed_fields(thing)
        return {
            key: _pruned(kept.get(key), item)
            for key, item in dump.items()
            if key in kept or key not in fields
        }
    if isinstance(thing, Mapping) and isinstance(dump, dict):
        return {key: _pruned(thing.get(key), item) for key, item in dump.items()}
    if isinstance(thing, list | tuple) and isinstance(dump, list | tuple):
        return type(dump)(map(_pruned, thing, dump))
    return dump


def _defaults(thing: Any) -> dict[str, Any]:
    """The default of each field that bears on results; MISSING where it has none."""
    if isinstance(thing, BaseModel):
        return {
            name: MISSING if field.is_required() else field.get_default(call_default_factory=True)
            for name, field in type(thing).model_fields.items()
        }
    return {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in dataclasses.fields(thing)
        if field.compare
    }


def _optional_fields(thing: Any) -> dict[str, Any]:
    """The defaults of the fields that are hashed only when they differ from them."""
    kinds = [kind.__name__ for kind in type(thing).__mro__]
    return {
        name: default
        for name, default in _defaults(thing).items()
        if default is not MISSING and not any((kind, name) in _ALWAYS for kind in kinds)
    }


def _hashed_fields(thing: Any) -> dict[str, Any]:
    # A user's own settings are hashed whole.
    optional = _optional_fields(thing) if type(thing).__module__.startswith("rorqual.") else {}
    values = {name: getattr(thing, name) for name in _defaults(thing)}
    return {
        name: value
        for name, value in values.items()
        if name not in optional or list(_pieces(value)) != list(_pieces(optional[name]))
    }


def _pieces(thing: Any, form: Callable[[Any], Any] = _as_it_is) -> Iterator[bytes]:
    thing = form(thing)
    if isinstance(thing, np.ndarray):
        yield from (repr(thing.shape).encode(), thing.astype("<f8").tobytes())
    elif isinstance(thing, BaseModel):
        yield from _pieces([type(thing).__name__, _hashed_fields(thing)], form)
    elif dataclasses.is_dataclass(thing):
        optional = _optional_fields(thing)  # named, since any of them may be absent
        kept = [(k, v) if k in optional else v for k, v in _hashed_fields(thing).items()]
        yield from _pieces([type(thing).__name__, *kept], form)
    elif isinstance(thing, Mapping):
        yield from _pieces(list(thing.items()), form)
    elif isinstance(thing, list | tuple):
        yield f"[{len(thing)}".encode()
        for item in thing:
            yield from _pieces(item, form)
    else:
        yield repr(thing.item() if isinstance(thing, np.generic) else thing).encode()


@cache
def code_version() -> str:
    """The release, and a hash of its source: two checkouts can share a release number."""
    root = Path(__file__).parents[2]
    files = [file for name in COMPUTING for file in sorted((root / name).rglob("*.py"))]
    sources = [file.read_text(encoding="utf-8") for file in files]
    return f"{version('rorqual')}+{fingerprint(sources)[:8]}"
