"""How a result was made: its format, version, settings and command."""

import json
import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Mapping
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
        "inputs_hash": str(inputs),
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
    return " ".join(map(_shell_word, ["rorqual", *words, *overrides]))


def _shell_word(word: str) -> str:
    """In double quotes where it needs any, since only those work in sh, cmd.exe and PowerShell."""
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    if "=" in word:
        word = re.sub(r'"(?:[^"\\]|\\.)*"', lambda text: _single_quoted(json.loads(text[0])), word)
    if re.search(r'["$`!]|\\(\\|$)', word):  # no quoting of these suits every shell
        return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
    return f'"{word}"'


def _single_quoted(text: str) -> str:
    """As Hydra reads it: a backslash is special only before a quote."""
    escaped = re.sub(r"(\\+)(?='|$)", r"\1\1", text).replace("'", "\\'")
    return f"'{escaped}'"


def versions_of(*attributes: Mapping[Any, Any]) -> list[str]:
    """The versions of Rorqual that made these results, the earliest first."""
    listed = (v for saved in attributes for v in str(saved["rorqual_version"]).split(", "))
    return list(dict.fromkeys(listed))


def made_by(parts: Iterable[Mapping[Any, Any]]) -> dict[str, str]:
    """The `rorqual_version` attribute of a result that is put together from others."""
    return {"rorqual_version": ", ".join(versions_of(*parts))}


def version_note(attributes: Mapping[Any, Any]) -> str | None:
    """What to tell a user who is given results that another version made."""
    versions = versions_of(attributes)
    if versions == [code_version()]:
        return None
    return (
        f"these results were made by Rorqual {' and '.join(versions)}, and this is "
        f"{code_version()}. To make them afresh, set another output=DIR, or overwrite=true."
    )


def check_format(attributes: Mapping[Any, Any], path: Path) -> None:
    found = attributes.get("format_version")
    if found is None:
        raise InputError(f"{path} was not written by Rorqual; check the path.")
    if found != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {found}; upgrade Rorqual to read it.")
