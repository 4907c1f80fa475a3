"""How a result was made: its format, version, settings and command."""

import json
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...assessments.documents import dotted, is_yaml
from ...core.errors import InputError
from .fingerprints import code_version

FORMAT_VERSION = 1


def provenance(
    kind: str, title: str, config: Mapping[str, Any], seed: int, inputs: str, command: str
) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "title": title,
        "rorqual_version": code_version(),
        "config": json.dumps(config, ensure_ascii=False, default=str),
        "seed": seed,
        "inputs_hash": inputs,
        "command": command,
    }


def override_value(given: Any) -> str:
    """A value as the command line takes it."""
    if isinstance(given, Mapping):
        return "{" + ",".join(f"{key}:{override_value(item)}" for key, item in given.items()) + "}"
    if isinstance(given, list | tuple):
        return "[" + ",".join(map(override_value, given)) + "]"
    if isinstance(given, str) and re.fullmatch(r"[A-Za-z_][\w/.-]*|\d+[EW]", given, re.ASCII):
        return given
    return json.dumps(given, ensure_ascii=False, default=str)


def source_word(key: str, source: str | Path) -> str:
    """How the command line names a file, or something shipped."""
    return str(source) if is_yaml(source) else f"{key}={source}"


def command_line(words: list[str], changes: Mapping[str, Any]) -> str:
    """The command that makes the same changes."""

    overrides = [
        f"{k.removesuffix('.name')}={override_value(v)}" for k, v in dotted(changes).items()
    ]
    return shlex.join(["rorqual", *words, *overrides])


def check_format(attributes: Mapping[Any, Any], path: Path) -> None:
    found = attributes.get("format_version")
    if found is None:
        raise InputError(f"{path} was not written by Rorqual; check the path.")
    if found != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {found}; upgrade Rorqual to read it.")
