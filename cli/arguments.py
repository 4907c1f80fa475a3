"""A command line as files, Hydra overrides and swept values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .. import conf
from ..assessments.documents import dotted
from ..assessments.schema import AssessmentSpec
from ..core.errors import InputError, unknown
from ..experiments.fits.fitting import FitSpec
from ..experiments.studies.study import StudySpec

GROUPS = ("sampler", "cluster")
# Groups whose options may also come from a user's own study, and so are looked up later.
CHOICES = ("experiment", "opmodel", "estimator", "rule", "truth")
STUDY_KEYS = ("experiment", "opmodel", "estimator", "rule", *StudySpec.model_fields)
FIT_KEYS = ("assessment", *FitSpec.model_fields, *AssessmentSpec.model_fields)
SAVING = ("output", "overwrite")
_OVERRIDE = re.compile(r"~[^/\\]+|[^=/\\]+=.*", re.DOTALL)


@dataclass
class Arguments:
    files: list[str] = field(default_factory=list)
    changes: dict[str, Any] = field(default_factory=dict)  # by dotted key
    swept: dict[str, list[Any]] = field(default_factory=dict)
    multirun: bool = False
    output: str | None = None
    report: bool = True

    def flag(self, key: str, default: bool = False) -> bool:
        value = self.changes.pop(key, default)
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        return value

    def block(self, name: str) -> dict[str, Any]:
        """Take out the changes under `name`."""
        if any(key.partition(".")[0] == name for key in self.swept):
            raise InputError(f"{name} cannot be swept; give it one value.")
        keys = [key for key in self.changes if key.startswith(f"{name}.")]
        return {key.removeprefix(f"{name}."): self.changes.pop(key) for key in keys}

    def source(self, key: str, default: str | None = None) -> str:
        """The file that is given, or else the shipped one that `key` names."""
        names = [name for name in (key, f"{key}.name") if name in self.changes]
        given = self.files + [str(self.changes.pop(name)) for name in names]
        given += [str(value) for value in self.swept.get(key, [])[:1]]
        if len(given) > 1:
            raise InputError(f"give one file or one {key}=NAME, not {' and '.join(given)}.")
        if not given and default is None:
            raise InputError(f"give a YAML file or {key}=NAME; `rorqual list` shows the names.")
        return given[0] if given else str(default)

    def only(self, keys: Collection[str]) -> None:
        """Refuse any override that does not begin with one of `keys`."""
        for key in [*self.changes, *self.swept, *(["output"] if self.output else [])]:
            if (first := key.partition(".")[0]) not in keys:
                raise InputError(unknown("key", first, keys))


def split(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The files and the overrides. A file that exists may have = in its name."""
    for word in words:
        if word.startswith("-"):
            raise InputError(f"unknown option {word}; settings are written key=value. See --help.")
    files = [word for word in words if not _OVERRIDE.fullmatch(word) or Path(word).exists()]
    return files, [word for word in words if word not in files]


def parse(words: Sequence[str], *, sweeps: bool = False) -> Arguments:
    rest = [word for word in words if not (sweeps and word in ("-m", "--multirun"))]
    files, overrides = split(rest)
    arguments = Arguments(files, multirun=len(rest) < len(words))
    parser, fixed, seen = OverridesParser.create(), [], set()
    for word in overrides:
        key, _, text = word.lstrip("+").partition("=")
        if key.startswith("~"):
            key, text = key[1:], "null"
        if key in seen:
            raise InputError(f"{key} is given twice; keep one.")
        seen.add(key)
        if key == "output":  # a path is taken as it is, spaces, commas and all
            arguments.output = str(Path(text).expanduser())
            continue
        override = _parsed(parser, key, text)
        if override.is_sweep_override():
            if not (arguments.multirun and override.is_discrete_sweep()):
                raise InputError(
                    f"{word} gives several values. List them and add -m to sweep, or quote it."
                )
            values = override.sweep_string_iterator()
            arguments.swept[key] = [parser.parse_override(f"key={v}").value() for v in values]
        elif key in GROUPS and isinstance(name := override.value(), str):
            if name not in conf.options(key):
                raise InputError(unknown(key, name, conf.options(key)))
            fixed.append(f"{key}={name}")
        else:
            named = key in CHOICES and not isinstance(override.value(), dict)
            fixed.append(f"++{key}{'.name' * named}={override.get_value_string()}")
    arguments.changes = _composed(fixed)
    arguments.report = arguments.flag("report", True)
    return arguments


def _parsed(parser: OverridesParser, key: str, text: str) -> Override:
    if key.partition(".")[0] == "hydra":
        raise InputError(f"{key}: Hydra's own settings are not used; see output=DIR and cluster=.")
    # Hydra's grammar refuses accents and some punctuation unless they are quoted.
    quoted = "'" + text.replace("'", "\\'") + "'"
    for value in (text, quoted) if text[:1] not in "[{'\"" else (text,):
        try:
            return parser.parse_override(f"{key}={value}")
        except HydraException:
            continue
    raise InputError(
        f"cannot read the override {key}={text}. Check its brackets and quotes; a key with "
        "spaces, accents or signs can be set only in a file."
    )


def _composed(overrides: list[str]) -> dict[str, Any]:
    if not overrides:
        return {}
    try:
        with initialize_config_dir(str(conf.FOLDER.resolve()), version_base="1.3"):
            composed = OmegaConf.to_container(compose("overrides", overrides), resolve=False)
    except (HydraException, OmegaConfBaseException) as error:
        problem = str(error.__cause__ or error).splitlines()[0]
        raise InputError(f"cannot apply the overrides ({problem}); check their keys.") from None
    return dotted(composed)
