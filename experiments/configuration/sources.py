"""A study as it is given: a name, a file with its `defaults`, or a mapping."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ... import conf
from ...assessments.documents import Document, as_block, is_yaml, nested, with_paths
from ...core.errors import InputError, at, unknown
from .catalogue import GROUPS, LABELLED, Groups, option, overlay, read_config
from .composition import labels
from .interpolation import interpolated, references, with_templates
from .launching import hydra_node

Source = str | Path | Mapping[Any, Any]
# Keys that a study file has and an assessment file has not.
OF_A_STUDY = frozenset(["truth", "opmodels", "estimators", "rules", "defaults", "experiment"])


@dataclass
class Opened:
    document: Document
    folder: Path
    name: str
    groups: Groups
    choices: dict[str, Any]  # the option of each group in its `defaults`
    referred: set[str]  # words in templates that are already resolved


def searched(tree: Document, folder: Path | None = None) -> Groups:
    """The folders that `hydra.searchpath` names in `tree`."""
    given = as_block(tree.get("hydra")).get("searchpath") or []
    listed = with_templates({"searchpath": given if isinstance(given, list) else [given]}, None)
    resolved = interpolated(listed, {"hydra": hydra_node("", {}, {})})
    return Groups.on(resolved["searchpath"], folder or Path.cwd())


def opened(source: Source, changes: Document) -> Opened:
    """The study before its overrides. Those that choose among its `defaults` leave `changes`."""
    groups, referred, group = searched(changes), set[str](), ""
    if isinstance(source, Mapping):
        folder, name = Path.cwd(), "study"
        document, referred = _from_mapping(source)
    else:
        path = Path(source)
        if not is_yaml(source):
            path, group = _experiment(str(source), groups), "experiment/"
        document, folder, name = read_config(path), path.resolve().parent, path.stem
    with at(place(source)):
        beside = (folder,) if "defaults" in document and not group else ()
        groups = Groups((*groups.folders, *beside, *searched(document, folder).folders))
        choices = {"experiment": name}
        if "defaults" in document:
            document, chosen = _with_defaults(f"{group}_{name}_", document, changes, groups)
            choices |= chosen
        if "experiment" in document:
            parent = as_block(changes.pop("experiment", document["experiment"]))
            del document["experiment"]
            if isinstance(parent.get("name"), str):
                choices["experiment"] = parent["name"]
                below = opened(parent["name"], {"hydra": {"searchpath": list(groups.folders)}})
                parent = below.document
            document = layered(parent, document)
        if (other := changes.pop("experiment", None)) is not None:
            raise InputError(
                "give one file or one experiment=NAME. To build the file on an experiment, put "
                f"`defaults: [{{experiment: {as_block(other).get('name', 'NAME')}}}]` in it."
            )
    return Opened(document, folder, name, groups, choices, referred)


def builds_on_another(source: Source) -> bool:
    """Whether experiment=NAME chooses what this study starts from, and not another study."""
    if not isinstance(source, Mapping):
        source = read_config(Path(source)) if is_yaml(source) and Path(source).is_file() else {}
    return "defaults" in source or "experiment" in source


def place(source: Source) -> str:
    return "the study" if isinstance(source, Mapping) else str(source)


def _experiment(name: str, groups: Groups) -> Path:
    if (path := groups.path("experiment", name)) is None:
        raise InputError(unknown("experiment", name, groups.options("experiment")))
    return path


def _with_defaults(
    root: str, document: Document, changes: Document, groups: Groups
) -> tuple[Document, dict[str, Any]]:
    from .defaults import layers  # Hydra is slow to import

    asked = {
        key: value.get("name") if isinstance(value, Mapping) else value
        for key, value in changes.items()
        if not isinstance(value, Mapping) or "name" in value
    }
    found, choices = layers(groups, root, document, asked, by_name=GROUPS)
    for key in asked.keys() & choices.keys():
        if asked[key] == choices[key]:
            rest = {k: v for k, v in as_block(changes.pop(key)).items() if k != "name"}
            changes |= {key: rest} if rest else {}
    composed: Document = {}
    for name, package, content in found:
        if content is None:
            group, _, choice = name.removesuffix(".yaml").rpartition("/")
            siblings = [n.rpartition("/")[2] for n, p, _ in found if p == package == group]
            content = _stand_in(group, choice, package, siblings, groups)
        composed = layered(composed, nested({package: content}) if package else content)
    return composed, {key: value for key, value in choices.items() if value is not None}


def _stand_in(group: str, name: str, package: str, siblings: list[str], groups: Groups) -> Document:
    """What `- group@package: name` puts in a study."""
    if group in ("sampler", "cluster"):
        return option(group, name, groups)
    if group in LABELLED and package == group:
        return {"name": siblings}
    return {name: {}} if package == f"{group}s" else {"extends": name}


def layered(below: Document, above: Document) -> Document:
    """One study file over another, in which names and blocks may stand for each other."""
    below, above = dict(below), dict(above)
    for key in [f"{group}s" for group in LABELLED if f"{group}s" in below.keys() & above.keys()]:
        old, new = below.pop(key), above[key]
        old = dict(old) if isinstance(old, Mapping) else dict.fromkeys(labels(key, old))
        if isinstance(new, Mapping):
            with at(key):
                blocks = old | {label: _over(old.get(label), new[label]) for label in new}
            above[key] = {
                k: v for k, v in blocks.items() if k not in old or new.get(k, 0) is not None
            }
        elif new is not None:
            above[key] = {label: old.get(label) for label in labels(key, new)}
    if "truth" in below and "truth" in above:
        above["truth"] = _over(below.pop("truth"), above["truth"])
    for key in GROUPS:
        if isinstance(below.get(key), str) and isinstance(above.get(key), Mapping):
            below[key] = as_block(below[key])
    return dict(overlay(below, above, strict=False))


def _over(below: Any, above: Any) -> Any:
    """A block that starts from something else takes the place of the one below."""
    if not isinstance(above, Mapping):
        return above
    below = as_block(below, "extends")
    starts = [
        key for key in ("extends", "_target_") if above.get(key, below.get(key)) != below.get(key)
    ]
    if starts or ("assessment" in above and below.keys() == {"extends"}):
        return above
    if isinstance(below.get("truth"), str) and isinstance(above.get("truth"), Mapping):
        below["truth"] = as_block(below["truth"], "extends")
    return overlay(below, above, strict=False)


def _from_mapping(source: Mapping[Any, Any]) -> tuple[Document, set[str]]:
    choices: Mapping[str, Any] = {}
    if "omegaconf" in sys.modules and sys.modules["omegaconf"].OmegaConf.is_config(source):
        document, referred, choices = _from_hydra(source)
    else:
        document, referred = with_templates(source, Path.cwd()), set()
    # Hydra gives the whole of a group's option, without its name.
    for group in LABELLED:
        block = document.get(group)
        if isinstance(block, Mapping) and "name" not in block:
            titles = {read_config(p, group).get("title"): n for n, p in conf.options(group).items()}
            shipped = titles.get(block.get("title", ""))
            if label := choices.get(group) or shipped or (group if "_target_" in block else None):
                block = {
                    k: v for k, v in document.pop(group).items() if k != "title" or not shipped
                }
                whole = {"extends": "base"} if group == "opmodel" else {}
                document[f"{group}s"] = {label: whole | block}
    return document, referred


def _from_hydra(config: Any) -> tuple[Document, set[str], Mapping[str, Any]]:
    """A DictConfig is resolved where it stands, by the application's own resolvers."""
    from hydra.core.hydra_config import HydraConfig
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    def plain(value: Any) -> Any:
        is_node = OmegaConf.is_config(value)
        return (
            OmegaConf.to_container(value, resolve=True, throw_on_missing=True) if is_node else value
        )

    choices = OmegaConf.select(config, "hydra.runtime.choices")
    composed = choices is not None  # with Hydra's whole node, which is the application's affair
    if not composed and HydraConfig.initialized():
        choices = HydraConfig.get().runtime.choices
    try:
        document = {key: plain(config[key]) for key in config if key != "hydra" or not composed}
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    referred = references(with_templates(OmegaConf.to_container(config), None))
    return with_paths(document, Path.cwd()), referred, choices or {}
