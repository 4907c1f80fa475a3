"""What a command line asks of a study or an assessment. Commands begin here."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .. import datasets
from ..assessments.documents import is_yaml
from ..assessments.schema import AssessmentSpec
from ..core.errors import InputError
from ..experiments.configuration.fit_overrides import FitOverrides, fit_overrides
from ..experiments.configuration.groups import GROUPS, LABELLED, SUB_AREAS
from ..experiments.configuration.hydra_keys import JOB_NUMBER
from ..experiments.configuration.interpolation import Answers
from ..experiments.configuration.jobs import Sweep, plan_sweep
from ..experiments.configuration.launching import Launch
from ..experiments.configuration.sources import builds_on_another, opened, searched
from ..experiments.configuration.study_files import study_document, usual
from ..experiments.fits.spec import FitSpec
from ..experiments.studies.spec import StudySpec
from .arguments import Arguments, parse
from .composed import show_fit_settings, show_study_settings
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
    for key in {key.partition(".")[0] for key in arguments.swept} & set(own):
        raise InputError(f"{key} cannot be swept; give it one value.")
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
    if "--cfg" in arguments.options:
        raise InputError(
            "--cfg shows one study or fit; use it with `rorqual run` or `rorqual fit`."
        )

    def compose(_: str, changes: dict[str, Any], answers: Answers | None = None) -> FitOverrides:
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
        experiment = changes.get("experiment.name") if is_yaml(source) else None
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
