"""Hashes that tell whether two results came from the same inputs and the same code."""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cache
from hashlib import sha256
from importlib.metadata import version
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
    "experiments",
)


def fingerprint(*things: Any) -> str:
    digest = sha256()
    for piece in _pieces(things):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()[:20]


def _pieces(thing: Any) -> Iterator[bytes]:
    if isinstance(thing, np.ndarray):
        yield from (repr(thing.shape).encode(), thing.astype("<f8").tobytes())
    elif isinstance(thing, BaseModel):
        yield from _pieces([type(thing).__name__, dict(thing)])
    elif dataclasses.is_dataclass(thing):
        kept = [getattr(thing, field.name) for field in dataclasses.fields(thing) if field.compare]
        yield from _pieces([type(thing).__name__, *kept])
    elif isinstance(thing, Mapping):
        yield from _pieces(list(thing.items()))
    elif isinstance(thing, list | tuple):
        yield f"[{len(thing)}".encode()
        for item in thing:
            yield from _pieces(item)
    else:
        yield repr(thing.item() if isinstance(thing, np.generic) else thing).encode()


@cache
def code_version() -> str:
    """The release, and a hash of its source: two checkouts can share a release number."""
    root = Path(__file__).parents[2]
    files = [file for name in COMPUTING for file in sorted((root / name).rglob("*.py"))]
    sources = [file.read_text(encoding="utf-8") for file in files]
    return f"{version('rorqual')}+{fingerprint(sources)[:8]}"
