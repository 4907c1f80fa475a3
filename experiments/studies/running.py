"""Running a study, carrying it on, and rerunning one replicate of it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ...core.errors import InputError
from ...core.streams import stream
from ...estimators import MixingSIR
from ...opmodels import WipedOutError
from ..cluster.connections import cores
from ..cluster.pool import Pool, pooled
from ..configuration.sources import Source
from ..fits.fitting import save_fit
from ..fits.posterior_file import posterior_tree
from ..storage.fingerprints import code_version, fingerprint
from ..storage.folders import saved_by_another_version
from ..storage.kinds import POSTERIOR
from ..storage.provenance import provenance
from ..storage.store import VERSION, Store
from .conditioning import Fits
from .estimation.frame import Frame
from .estimation.plan import Estimation
from .results import manifest_of, save_results
from .runner import Progress, plans_of, runner_of
from .study import Study, load_study


def run(
    study: Source = "leaper2011",
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run a study, save it, and return its results. Fits that are saved are not made again.

    Args:
        study: A shipped experiment's name, a study file, or a study as a mapping.
        changes: The command line's overrides, dotted or nested: {"sampler.ess": 2000}.
        output: The folder to save in; by default one under results/, named after the settings.
        overwrite: Whether to replace other results in that folder.
        cluster: A cluster's name, or its settings: {"workers": 4}. By default, all local cores.
        progress: Called with the number of fits done, and their total.

    Returns:
        What results.nc holds: every replicate, and the performance measures.

    Raises:
        InputError: For a mistake in the study, or a folder that holds other results.
        RunError: If the disk or the cluster fails. The same call then carries on.

    Example:
        >>> results = run("leaper2011", changes={"opmodel": "base"}, cluster={"processes": False})
        >>> results["estimate"].sel(quantity="K").squeeze().round(-3).values
        array([25000., 30000.])
    """
    loaded = load_study(study, changes)
    folder = Path(output or loaded.output or loaded.default_output)
    with pooled(loaded.cluster if cluster is None else cluster) as pool:
        return run_study(loaded, folder, overwrite, pool, progress)


def run_study(
    study: Study,
    folder: Path,
    overwrite: bool,
    pool: Pool,
    progress: Progress | None,
    fits: Fits | None = None,
) -> xr.Dataset:
    if not overwrite and (saved := Store(folder).saved(manifest_of(study))) is not None:
        return saved
    with runner_of(study, folder, overwrite, pool, progress, fits=fits) as runner:
        results = runner.make(dict.fromkeys(study.plans, slice(None)), measures=True)
        with runner.store.saving():
            save_results(results, folder)
    return results


def rerun(
    study: Source,
    *,
    replicate: int,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
) -> xr.DataTree:
    """The full posterior of one fit of a study, with the truth beside it.

    Args:
        study: As for `run`.
        replicate: Its number, counting from 0.
        changes: As for `run`. They must leave one operating model and one estimator.
        output: The folder to save in. Without it nothing is saved.
        overwrite: Whether to replace other results in that folder.

    Returns:
        A tree like that of `fit`, whose group `trajectories` also has the `truth`.

    Raises:
        InputError: If several fits are left, the estimator is no SIR, or the truth died out.

    Example:
        >>> one = {"opmodel": "base", "estimator": "mixing_sir"}
        >>> tree = rerun("robustness", replicate=7, changes=one)
        >>> tree["trajectories"]["truth"].sel(year=1900).values
        array([25000., 30000.])
    """
    loaded = load_study(study, changes)
    if loaded.spec.rules:
        raise InputError("a closed loop has no one fit to rerun; results.nc has each replicate.")
    if len(loaded.plans) > 1 or len(loaded.methods) > 1:
        raise InputError("to rerun one replicate, name one opmodel=NAME and one estimator=NAME.")
    if type(replicate) is not int or replicate < 0:
        raise InputError(f"replicate: give its number, counting from 0, not {replicate!r}.")

    def identity(version: str) -> str:
        return fingerprint({**loaded.fingerprints, VERSION: version}, replicate)

    if output is not None:
        saved = saved_by_another_version(Path(output), POSTERIOR, identity, overwrite)
        if saved is not None:
            return saved
    ((plan, truth_of),) = plans_of(loaded).values()
    assert isinstance(plan, Estimation)
    ((label, rival),) = plan.methods.items()
    spec, estimator = plan.spec, rival.estimator
    if not isinstance(estimator, MixingSIR):
        raise InputError("only SIR estimators have a full posterior; see results.nc for others.")
    try:
        population, data = plan.data_for(label, replicate, truth_of(replicate))
    except WipedOutError as error:
        raise InputError(f"replicate {replicate} of {plan.opmodel}: {error}.") from None
    posterior = estimator.fit(data, plan.fit_stream(replicate), threads=cores(), grounds=True)
    attributes = provenance(
        "fit",
        f"{loaded.spec.title}: {plan.opmodel}, replicate {replicate}",
        loaded.config,
        spec.seed,
        identity(code_version()),
        f"{loaded.command} replicate={replicate}",
    )
    prior_rng = stream(spec.seed, replicate, "prior")
    own = Frame(rival.stocks, data.years.tolist(), data.horizon, ())
    true = own.paths(population, plan.scenario.true_assessment)
    tree = posterior_tree(posterior, spec.interval, attributes, prior_rng, true)
    if output is not None:
        save_fit(tree, Path(output), overwrite)
    return tree
