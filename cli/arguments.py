"""A command line as files, options, overrides and swept values."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..assessments.documents import NAMING, dotted, is_yaml, parse_yaml
from ..core.errors import InputError, at, unknown
from ..experiments.configuration.catalogue import GROUPS
from ..experiments.configuration.launching import SEARCHPATH, check_hydra

# Hydra's options, and their short forms. --changes is our own.
_FLAGS = {"--multirun": "-m", "--run": "-r", "--resolve": ""}
_VALUED = {
    "--cfg": "-c",
    "--changes": "",
    "--package": "-p",
    "--config-dir": "-cd",
    "--config-name": "-cn",
    "--config-path": "-cp",
}
_REFUSED = {
    ("--info", "-i"): "--cfg job shows the composed settings, and `rorqual list` the groups",
    ("--hydra-help",): "see --help, and docs/configuration.md",
    ("--shell-completion", "-sc"): "`rorqual list` shows the names",
    ("--experimental-rerun",): "the same command carries on; results keep it as `command`",
}
_FOLDERS = ("output", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
_OVERRIDE = re.compile(r"~[^\\]+|[^=\\]+=.*", re.DOTALL)
# Values that Hydra would leave as they are, for which it need not be imported.
_PLAIN = re.compile(r"(?!(true|false|null|inf|nan)$)[a-z_][a-z0-9_/.-]*", re.IGNORECASE | re.ASCII)
_WHOLE = re.compile(r"0|[1-9][0-9]{0,17}")


@dataclass
class Arguments:
    files: list[str] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)  # by long name
    changes: dict[str, Any] = field(default_factory=dict)  # by dotted key
    swept: dict[str, list[Any]] = field(default_factory=dict)
    globs: dict[str, Callable[[list[str]], list[str]]] = field(default_factory=dict)

    def flag(self, key: str) -> bool:
        value = self.changes.pop(key, False)
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        return value

    def refuse_cfg(self) -> None:
        if "--cfg" in self.options:
            raise InputError("--cfg shows one study or fit; use it with `rorqual run` or `fit`.")

    def take(self, keys: Collection[str]) -> dict[str, Any]:
        """Take out the changes that begin with one of `keys`."""
        taken = [key for key in self.changes if key.partition(".")[0] in keys]
        return {key: self.changes.pop(key) for key in taken}

    def pick(self, key: str, options: Callable[[], Collection[str]]) -> None:
        """Fill in key=glob(...) from the options."""
        if key in self.globs:
            names = list(options())
            self.swept[key] = self.globs.pop(key)(names)
            if not self.swept[key]:
                raise InputError(f"{key}: the glob matches none of {', '.join(names)}.")

    def source(self, key: str, default: str | None = None) -> str:
        """The file that is given, or else the shipped one that `key` names."""
        named = [self.changes.pop(name, None) for name in (key, f"{key}.name")]
        named += self.swept.get(key, [])[:1]
        given = self.files + [str(name) for name in named if name is not None]
        if len(given) > 1:
            problem = f"give one file or one {key}=NAME, not {' and '.join(given)}."
            if key == "experiment" and len(self.files) == 1:
                problem += f" To build on it, put `defaults: [{key}: {given[1]}]` in the file."
            raise InputError(problem)
        if not given and default is None:
            raise InputError(f"give a YAML file or {key}=NAME; `rorqual list` shows the names.")
        return given[0] if given else str(default)


def parse(words: Sequence[str], *, sweeps: bool = False) -> Arguments:
    arguments, seen = Arguments(), set()
    rest = _without_options(words, arguments)
    multirun = "--multirun" in arguments.options
    if multirun and not sweeps:
        raise InputError("-m sweeps only `rorqual run` and `rorqual fit`; give one value a key.")
    if file := arguments.options.get("--changes"):
        with at(file):
            if not isinstance(given := parse_yaml(Path(file)), dict):
                raise InputError("expected lines of `key: value`, or the same in JSON.")
        for key, value in given.items():
            _keep(arguments, str(key), value)
    for word in rest:
        key, _, text = word.lstrip("+").partition("=")
        # A file may have = in its name. Unlike Path.exists, this takes a word of any length.
        is_path = os.path.lexists(word) or ("/" in key and is_yaml(word))
        if is_path or not _OVERRIDE.fullmatch(word):
            arguments.files.append(word)
            continue
        removed, key = key.startswith("~"), key.removeprefix("~")
        if key in seen:
            raise InputError(f"{key} is given twice; keep one.")
        if not all(key.split(".")):
            raise InputError(f"cannot read the override {word}; write it as key.key=value.")
        seen.add(key)
        if removed:
            arguments.changes[key] = None
        elif key in _FOLDERS:
            arguments.changes[key] = _folder(key, text)
        else:
            _set(arguments, key, text, multirun)
    _settle_hydra(arguments)
    return arguments


def _without_options(words: Sequence[str], arguments: Arguments) -> list[str]:
    long = {short: name for name, short in (_FLAGS | _VALUED).items()}
    rest, remaining, folders = [], iter(words), []
    for word in remaining:
        name, equals, value = word.partition("=")
        name = long.get(name, name)
        if not word.startswith("-"):
            rest.append(word)
        elif name in _FLAGS and not equals:
            arguments.options[name] = ""
        elif name in _VALUED:
            value = value if equals else next(remaining, "")
            if not value or value.startswith("-"):
                raise InputError(f"{name} needs a value, as in --cfg job or --config-dir conf.")
            arguments.options[name] = value
            folders += [value] if name in ("--config-dir", "--config-path") else []
        else:
            for names, alternative in _REFUSED.items():
                if name in names:
                    raise InputError(f"{name} is not supported; {alternative}.")
            raise InputError(f"unknown option {word}; settings are written key=value. See --help.")
    if folders:
        arguments.changes[SEARCHPATH] = folders
    if name := arguments.options.get("--config-name", ""):
        file = name if is_yaml(name) else f"{name}.yaml"
        paths = [Path(folder, file) for folder in folders or ["."]]
        arguments.files.append(str(next(filter(Path.is_file, paths), paths[0])))
    return rest


def _folder(key: str, text: str) -> str:
    """A folder is taken as it is, spaces, commas and all."""
    if (key != "output" or "${" in text) and re.fullmatch(r"""(['"]).*\1""", text):
        text = text[1:-1]
    return text.replace("\\${", "/${")  # on Windows this is a separator, and no escape


def _set(arguments: Arguments, key: str, text: str, multirun: bool) -> None:
    if _PLAIN.fullmatch(text):
        value: Any = text
    elif _WHOLE.fullmatch(text):
        value = int(text)
    elif text in ("true", "false") and not NAMING.intersection(key.split(".")):
        value = text == "true"
    else:
        from .grammar import Several, read_value

        value = read_value(key, text, multirun)
        if isinstance(value, Several):
            arguments.swept[key] = value.values
            arguments.globs |= {key: value.glob.filter} if value.glob else {}
            return
    _keep(arguments, key, value)


def _keep(arguments: Arguments, key: str, value: Any) -> None:
    if key == SEARCHPATH:
        value = [*arguments.changes.get(key, []), *(value if isinstance(value, list) else [value])]
    elif key in ("experiment", *GROUPS) and not isinstance(value, dict | None):
        key += ".name"  # so that opmodel=NAME and opmodel.KEY=VALUE can both be given
    arguments.changes |= dotted({key: value})


def _settle_hydra(arguments: Arguments) -> None:
    changes, options = arguments.changes, arguments.options
    for key, value in [*changes.items(), *arguments.swept.items()]:
        if re.match(r"hydra\b", key):
            check_hydra(key, value)
            if "/" in key:
                del changes[key]
    multirun = "--multirun" in options
    if "hydra.run.dir" in changes and multirun and not {"hydra.sweep.dir", "output"} & {*changes}:
        raise InputError("hydra.run.dir is the folder of one job; with -m, use hydra.sweep.dir.")
    for key in ("hydra.sweep.dir", "hydra.sweep.subdir"):
        if key in changes and not multirun and not {"hydra.run.dir", "output"} & {*changes}:
            raise InputError(f"{key} is for a sweep; add -m, or use hydra.run.dir.")
    if "output" in changes and {"hydra.run.dir", "hydra.sweep.dir"} & {*changes}:
        raise InputError("give the folder once: as output, or as Hydra's dir.")
    if "--cfg" in options and arguments.swept:
        raise InputError(f"--cfg shows one job; give {next(iter(arguments.swept))} one value.")
    if "--cfg" not in options and {"--resolve", "--package"} & {*options}:
        raise InputError("--resolve and --package go with --cfg job; add it.")
    if options.get("--cfg", "job") not in (kinds := ("job", "hydra", "all")):
        raise InputError(f"--cfg: {unknown('choice', options['--cfg'], kinds)}")
