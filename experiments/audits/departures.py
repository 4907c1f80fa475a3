"""The departures that an audit tries, each fitted to the real data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ... import conf
from ...assessments.documents import Document, is_prior, without_nulls
from ...core.errors import InapplicableError, InputError
from ...estimators.posterior import Posterior
from ...estimators.samplers.sampler import TOO_FEW
from ...opmodels.blocks import priors_in, written_out
from ...opmodels.reading import OTHER_KEYS, alternative, parts_of
from ..cluster.pool import Pool
from ..configuration.catalogue import expand
from ..studies.conditioning import condition
from ..studies.runner import Progress, plans_of
from ..studies.study import Study
from .designs import BASE, TRUTHS

PLAUSIBLE = "plausible"
UNCONDITIONED = "base (truths from the fit with no departure)"
LEAST_ESS = 100  # a fit that falls short of its aim still serves, if it has this many
CONDITIONED_TRUTHS = 200


@dataclass
class Departures:
    """By label."""

    labels: list[str] = field(default_factory=list)
    blocks: dict[str, Document] = field(default_factory=dict)  # with their baselines
    truth: Document = field(default_factory=dict)  # of those that have none of their own
    fits: dict[str, Posterior] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # each with the reason
    notes: list[str] = field(default_factory=list)


def plausible_of(study: Study) -> Document:
    return (study.spec.plausible or expand("opmodel", PLAUSIBLE)) | {"where_possible": True}


def chosen_in(study: Study) -> dict[str, Document]:
    """Those that the user named, or else all that are plausible."""
    named = {k: study.spec.opmodels[k] for k, one in study.scenarios.items() if one.departs}
    return named or {label: block for label, _, block in labelled(plausible_of(study))}


def applying(today: Study) -> tuple[dict[str, str], list[str]]:
    """The labels of the plausible departures that apply, by key, and of those left out."""
    block = plausible_of(today)
    model = today.varied(opmodels={PLAUSIBLE: block}).scenarios[PLAUSIBLE].uncertain
    assert model is not None
    names = {key: label for label, key, _ in labelled(block)}
    kept = {variant.label: variant.label for variant in model.variants[1:]}
    for unknown in (unknown for unknown in model.variants[0].unknowns if unknown.prior.chance):
        whole = names.get(unknown.key) or names.get(unknown.departure)
        kept[unknown.key] = whole if whole and whole not in kept.values() else unknown.key
    dropped = [
        label for label, key, _ in labelled(expand("opmodel", PLAUSIBLE)) if key not in names
    ]
    return kept, [*(names.get(key, key) for key in model.left_out), *dropped]


def labelled(plausible: Document) -> Iterator[tuple[str, str, Document]]:
    """Each of its departures alone: a shipped model's name if it has one, its key and its block."""
    block = {k: v for k, v in without_nulls(plausible).items() if k not in OTHER_KEYS}
    others, names = block.pop("one_of", {}), dict[str, str]()
    for name in conf.options("opmodel"):
        keys = [key for key, _ in parts_of(written_out(name))]
        if len(keys) == 1 and name not in others and not name.endswith("_N"):
            names.setdefault(keys[0], name)
    for key, part in parts_of({k: v for k, v in block.items() if k != "where_possible"}):
        if not any(prior.get("chance") == 0 for _, prior in priors_in(part)):
            yield names.get(key, key), key, _for_certain(part)
    for label, stated in others.items():
        own, chance = alternative(label, stated)
        if chance:
            yield label, label, _for_certain(own)


def _for_certain(block: Any) -> Any:
    if is_prior(block):
        return {key: value for key, value in block.items() if key not in ("chance", "otherwise")}
    if isinstance(block, Mapping):
        return {key: _for_certain(value) for key, value in block.items()}
    return [_for_certain(one) for one in block] if isinstance(block, list) else block


def conditioned(truth: Document) -> Document:
    """The same assessment, with each operating model's truths from its own fit."""
    own = {key: value for key, value in truth.items() if key != "estimator"}
    fewer = {"draws": CONDITIONED_TRUTHS} if truth.get("draws") == TRUTHS else {}
    return own | fewer | {"source": "conditioned"}


def fitted(
    today: Study, blocks: Mapping[str, Document], pool: Pool, progress: Progress | None
) -> Departures:
    """One that cannot be fitted is tried on the truths of the fit with no departure."""
    found, stated = Departures(), today.spec.truth
    kept: dict[str, Document] = {BASE: {}}
    for label, block in blocks.items():
        try:
            _check(today.varied(opmodels={label: block}))
            kept[label] = block
        except InapplicableError as error:
            found.left_out[label] = f"It needs {error.needs}."
        except InputError as error:
            found.left_out[label] = error.without(f"opmodels.{label}", "surveys")
    found.labels = list(kept)[1:]
    if not found.labels:
        raise InputError("no departure applies to this assessment; `rorqual list` shows them.")
    own = {label: block for label, block in kept.items() if "truth" not in block}
    fits = condition(today.varied(truth=conditioned(stated), opmodels=own), pool, progress)
    # A user who says where the truths come from has them from there.
    chosen = "estimator" in stated or stated.get("source", "conditioned") != "conditioned"
    usual = stated if chosen else stated | {"source": "posterior"}
    for label, block in kept.items():
        fit, truth = fits.get(label), block.get("truth", usual)
        if isinstance(fit, Posterior) and serves(fit):
            found.fits[label], truth = fit, usual if chosen else conditioned(stated)
        elif fit is not None:
            why = fit.status if isinstance(fit, Posterior) else fit.without()
            if label == BASE:
                raise InputError(f"the fit that truths are drawn from failed: {why}.")
            found.notes.append(
                f"{label} could not be fitted to the real data ({why.rstrip('.')}). Its truths "
                "come from the fit with no departure, and may be ones that the data rule out."
            )
        if label == BASE:
            found.truth = truth
        elif truth != found.truth:
            baseline = f"{BASE} of {label[:80]}" if "truth" in block else UNCONDITIONED
            found.blocks[baseline], block = {"truth": truth}, block | {"truth": truth}
        found.blocks[label] = block
    return found


def serves(fit: Posterior) -> bool:
    few = fit.status.startswith(TOO_FEW) and fit.diagnostics["ess"] >= LEAST_ESS
    return fit.status == "ok" or few


def _check(study: Study) -> None:
    """Raise whatever its one operating model has against the assessment."""
    (scenario,) = study.scenarios.values()
    if callable(check := getattr(scenario.simulator, "check", None)):
        check(scenario.true_assessment)
    else:
        plans_of(study)
