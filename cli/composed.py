"""--cfg: print the composed settings, and run nothing."""

from collections.abc import Callable
from typing import Any, NoReturn

import yaml

from ..assessments.documents import Document, as_block, merge, nested, read_document, without_nulls
from ..assessments.loading import assessment_path
from ..core.errors import InputError, at, unknown
from ..experiments.configuration.interpolation import Template
from ..experiments.configuration.launching import Launch
from ..experiments.configuration.study_files import study_document, usual
from ..experiments.fits.spec import DEFAULT_ESS, FitSpec
from ..experiments.studies.spec import StudySpec
from . import Finished
from .arguments import Arguments


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(Template, lambda dumper, text: dumper.represent_str(str(text)))


def show_study_settings(source: str, arguments: Arguments) -> NoReturn:
    """As a study file that gives the same results."""
    _refuse_sweep(arguments)
    study = study_document(source, arguments.changes, StudySpec)
    with at(source):
        StudySpec.parse(study.document)
    shown = study.document if "--resolve" in arguments.options else study.unresolved
    defaults = {key: value for key, value in usual(StudySpec).items() if value not in ({}, None)}
    _show(without_nulls(defaults | shown), study.launch, arguments)


def show_fit_settings(source: str, arguments: Arguments, compose: Callable[..., Any]) -> NoReturn:
    """The assessment as it would be fitted, followed by the settings of the fit."""
    _refuse_sweep(arguments)
    made = compose(source, arguments.changes)
    changes = nested(made.changes)
    sampler = {"name": "adaptive"} | as_block(changes.pop("sampler", None))
    settings = {
        "estimator": {"name": "mixing_sir"} | as_block(changes.pop("estimator", None)),
        "sampler": ({"ess": DEFAULT_ESS} if sampler["name"] == "adaptive" else {}) | sampler,
    }
    with at(source):
        document = merge(read_document(assessment_path(source)) | usual(FitSpec), changes)
    _show(without_nulls(document) | settings, made.launch, arguments)


def _refuse_sweep(arguments: Arguments) -> None:
    for key in arguments.swept:
        raise InputError(f"--cfg shows one job; give {key} one value.")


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
