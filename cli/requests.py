"""What a command line asks of a study or an assessment. Commands begin here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import yaml

from .. import datasets
from ..assessments import documents
from ..assessments.documents import Document
from ..assessments.loading import assessment_path
from ..assessments.schema import AssessmentSpec
from ..core.errors import InputError, at, unknown
from ..experiments.configuration.catalogue import GROUPS, LABELLED
from ..experiments.configuration.documents import Composed, fit_overrides, study_document, usual
from ..experiments.configuration.interpolation import Answers, Template
from ..experiments.configuration.jobs import Sweep, plan_sweep
from ..experiments.configuration.launching import JOB_NUMBER, Launch
from ..experiments.configuration.sources import builds_on_another, opened, searched
from ..experiments.fits.spec import FitSpec, sampler_block
from ..experiments.studies.spec import StudySpec
from ..opmodels.blocks import SUB_AREAS
from . import Finished
from .arguments import Arguments, parse
from .display import warn

FIT_KEYS = (*FitSpec.model_fields, *AssessmentSpec.model_fields)
USUAL_SUB_AREAS = (2, 6, 12, 24, 60, 120)


@dataclass(frozen=True)
class Request:
    source: str
    changes: dict[str, Any]  # of the study or assessment, by dotted key
    own: dict[str, Any]  # the command's own settings, by dotted key
    cluster: dict[str, Any]
    output: Path | None
    overwrite: bool
    report: bool
    sweep: Sweep | None = None


def study_request(
    words: list[str] | Arguments, own: Collection[str] = (), *, sweeps: bool = False
) -> Request:
    """`own` are the keys that belong to the command, and not to the study."""
    arguments = words if isinstance(words, Arguments) else parse(words, sweeps=sweeps)
    overwrite, mine, changes = arguments.flag("overwrite"), arguments.take(own), arguments.changes
    if swept := {key.partition(".")[0] for key in arguments.swept} & set(own):
        raise InputError(f"{min(swept)} cannot be swept; give it one value.")
    arguments.pick("experiment", lambda: _options("experiment", None, changes))
    if len(arguments.files) == 1 and builds_on_another(arguments.files[0]):
        source = arguments.files[0]
    else:
        source = arguments.source("experiment", "leaper2011")
    for key in list(arguments.globs):
        arguments.pick(key, partial(_options, key, source, changes))
    if "--cfg" in arguments.options:
        show_study_settings(source, arguments)

    def compose(source: str, changes: dict[str, Any], answers: Answers | None = None) -> Any:
        return study_document(source, changes, StudySpec, answers)

    return _request("run", source, arguments, compose, mine, overwrite)


def assessment_request(
    words: list[str] | Arguments, own: Collection[str] = (), *, sweeps: bool = False
) -> Request:
    """`own` are the keys that belong to the command. Name `cluster` there if it uses one."""
    arguments = words if isinstance(words, Arguments) else parse(words, sweeps=sweeps)
    overwrite = arguments.flag("overwrite")
    arguments.pick("assessment", datasets.assessments)
    source = arguments.source("assessment")
    for key in list(arguments.globs):
        arguments.pick(key, partial(_options, key, None, arguments.changes))

    def compose(source: str, changes: dict[str, Any], answers: Answers | None = None) -> Any:
        known = [*FIT_KEYS, *own, "assessment", "output", "overwrite"]
        return fit_overrides(source, changes, known, usual(FitSpec), answers)

    if "--cfg" in arguments.options:
        show_fit_settings(source, arguments, compose)
    request = _request("fit", source, arguments, compose, {}, overwrite)
    for key in [key for key in request.changes if key.partition(".")[0] in own]:
        request.own[key] = request.changes.pop(key)
    return request


def plain_request(arguments: Arguments, keys: Collection[str]) -> Request:
    """For a command that has no one study or assessment, and takes only `keys`."""
    overwrite = "overwrite" in keys and arguments.flag("overwrite")
    arguments.refuse_cfg()

    def compose(_: str, changes: dict[str, Any], answers: Answers | None = None) -> Composed:
        return fit_overrides(None, changes, keys, usual(FitSpec), answers)

    return _request("", "", arguments, compose, {}, overwrite)


def _request(
    verb: str, source: str, arguments: Arguments, compose: Any, own: dict[str, Any], overwrite: bool
) -> Request:
    changes, sweep = arguments.changes, None
    for path in searched({"hydra": {"searchpath": changes.get("hydra.searchpath")}}).shadowing():
        warn(f"Note: {path} takes the place of the shipped file of that name.")
    if arguments.swept:
        sweep = plan_sweep(verb, source, arguments.swept, changes, compose)
        launch: Launch = sweep.launch
        output: Path | None = sweep.folder
    else:
        alone = {JOB_NUMBER: 0} if "--multirun" in arguments.options else {}
        made = compose(source, changes | alone)
        changes, launch = made.changes, made.launch
        output = launch.output and launch.output / (launch.subdir or "")
    return Request(source, changes, own, launch.cluster, output, overwrite, launch.report, sweep)


def _options(group: str, source: str | None, changes: dict[str, Any]) -> list[str]:
    """What a glob chooses from: the options of a group, and a study's own labels."""
    tree = {"hydra": {"searchpath": changes.get("hydra.searchpath")}}
    groups, names = searched(tree), list[str]()
    if source is not None:
        experiment = changes.get("experiment.name") if documents.is_yaml(source) else None
        study = opened(source, tree | ({"experiment": experiment} if experiment else {}))
        groups, own = study.groups, study.document.get(f"{group}s") if group in LABELLED else None
        names += map(str, own) if isinstance(own, dict | list) else []
    families = {match[1] for match in map(SUB_AREAS.fullmatch, names) if match}
    for name in groups.options(group):
        family = name.removesuffix("_N")
        if family == name or not SUB_AREAS.fullmatch(f"{family}_2"):
            names.append(name)
        elif family not in families:
            names += [f"{family}_{count}" for count in USUAL_SUB_AREAS]
    if not names:
        raise InputError(
            f"{group}: glob chooses among the options of experiment, assessment, "
            f"{', '.join(GROUPS)} or a group of your own. List the values."
        )
    return list(dict.fromkeys(names))


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(Template, lambda dumper, text: dumper.represent_str(str(text)))


def show_study_settings(source: str, arguments: Arguments) -> NoReturn:
    """As a study file that gives the same results."""
    study = study_document(source, arguments.changes, StudySpec)
    with at(source):
        StudySpec.parse(study.document)
    shown = study.document if "--resolve" in arguments.options else study.unresolved
    defaults = {key: value for key, value in usual(StudySpec).items() if value not in ({}, None)}
    _show(documents.without_nulls(defaults | shown), study.launch, arguments)


def show_fit_settings(source: str, arguments: Arguments, compose: Callable[..., Any]) -> NoReturn:
    """The assessment as it would be fitted, followed by the settings of the fit."""
    made = compose(source, arguments.changes)
    changes = documents.nested(made.changes)
    settings = {
        "estimator": {"name": "mixing_sir"} | documents.as_block(changes.pop("estimator", None)),
        "sampler": sampler_block(changes.pop("sampler", None)),
    }
    with at(source):
        document = documents.merge(
            documents.read_document(assessment_path(source)) | usual(FitSpec), changes
        )
    _show(documents.without_nulls(document) | settings, made.launch, arguments)


def _show(job: Document, launch: Launch, arguments: Arguments) -> NoReturn:
    job |= {"cluster": launch.cluster} if launch.cluster else {}
    job |= {"output": str(launch.output)} if launch.output else {}
    hydra = {"hydra": launch.hydra}
    shown: Any = {"job": job, "hydra": hydra, "all": hydra | job}[arguments.options["--cfg"]]
    package = arguments.options.get("--package", "_global_")
    if package != "_global_":
        for key in package.split("."):
            block = dict(shown) if isinstance(shown, dict) else {}
            if key not in block and len(several := block.get(f"{key}s", ())) == 1:
                (block[key],) = several.values()  # as opmodel, where one is left
            if key not in block:
                raise InputError(f"--package: {unknown('key', key, block)}")
            shown = block[key]
        print(f"# @package {package}")
    text = yaml.dump(shown, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    print(text.removesuffix("...\n"), end="")
    raise Finished
