"""One assessment of real data, fitted and put through every check."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from ...core.arrays import Flags, Floats
from ...core.errors import InputError
from ...core.settings import Settings
from ...core.streams import stream
from ...estimators.posterior import Posterior
from ..cluster.connections import cores
from ..cluster.pool import Pool, Task, pooled
from ..fits.fitting import Fit, prepare_fit, save_fit
from ..fits.posterior_file import posterior_tree
from ..measures.detection import FALSE_ALARMS, raised
from ..storage.files import write_csv, write_netcdf
from ..storage.folders import default_folder, replacing, saved_by_another_version
from ..storage.kinds import DIAGNOSIS, POSTERIOR
from ..storage.provenance import command_line, source_word
from .calibration import CALIBRATED, clean_data, clean_severities
from .checks import WITHOUT_REFIT, Check, nominal_flags, own_checks, worst
from .groups import diagnostics_table, rows_of
from .real_refits import Refits, attempt
from .refits import CONTRADICTED, LIGHT_ESS, RefitError, Refitter, rival_series
from .residuals import is_checked

REFIT_ESS = 4_000
RATE = FALSE_ALARMS - 2 * CONTRADICTED  # the priors and the floors have the rest
# A slow model gets fewer clean data sets: as many as stay within this many draws x years x stocks.
SIMULATIONS, BUDGET = (99, 49), 1.5e9
FEWEST_SIMULATIONS = 24

Progress = Callable[[int, int], None]


class DiagnosisSpec(Settings):
    simulations: int | None = Field(None, ge=0, le=100_000)

    @field_validator("simulations")
    @classmethod
    def _enough(cls, simulations: int | None) -> int | None:
        if simulations and simulations < FEWEST_SIMULATIONS:
            raise InputError(f"thresholds need {FEWEST_SIMULATIONS} or more; or set 0 for none.")
        return simulations


def diagnose(
    assessment: str | Path,
    *,
    changes: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    cluster: Pool | str | Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit an assessment to its real data, and look for signs that its model is wrong.

    Thresholds come from clean data sets that are simulated from the fit, so that data which obey
    the model raise any flag no more than about one time in ten.

    Args:
        assessment: A shipped one, as PAPER/CASE, or an assessment file.
        changes: As for `fit`. {"simulations": 99} sets the number of clean data sets.
        output: The folder to save in: the fit, diagnostics.nc and diagnostics.csv. Without it
            nothing is saved.
        overwrite: Whether to replace other results in that folder.
        cluster: As for `run`.
        progress: Called with the number of fits done, and their total.

    Returns:
        What diagnostics.nc holds: `check`, `subject`, `value` and `flag` by row, and the
        residuals and refits behind them. Rely on it only if its attribute `status` is "ok".

    Raises:
        InputError: For a mistake in the assessment, or a folder that holds other results.
        RunError: If the disk or the cluster fails.

    Example:
        >>> brief = {"simulations": 0, "sampler.ess": 500}
        >>> found = diagnose("johnston2005/kf", changes=brief, output="checked")
        >>> found["flag"].dims
        ('row',)
    """
    ready, spec = prepare_diagnosis(assessment, changes)
    with pooled(cluster) as pool:
        folder = None if output is None else Path(output)
        return make_diagnosis(ready, spec, folder, overwrite, pool, progress)


def prepare_diagnosis(
    source: str | Path, changes: Mapping[str, Any] | None
) -> tuple[Fit, DiagnosisSpec]:
    given = dict(changes or {})
    command = command_line(["diagnose", source_word("assessment", source)], given)
    spec = DiagnosisSpec.parse({k: given.pop(k) for k in DiagnosisSpec.model_fields if k in given})
    ready = prepare_fit(source, given)
    if not any(map(is_checked, ready.estimator.adapt(ready.assessment).observations)):
        raise InputError(f"{source} fits no data, so there is nothing to check; add a series.")
    return replace(ready, attributes={**ready.attributes, "command": command}), spec


def default_output(ready: Fit) -> Path:
    return default_folder(f"{ready.name}-diagnosis", ready.identity)


def make_diagnosis(
    ready: Fit,
    spec: DiagnosisSpec,
    folder: Path | None,
    overwrite: bool,
    pool: Pool,
    progress: Progress | None,
) -> xr.Dataset:
    if folder is not None:
        own = DIAGNOSIS.file if (folder / DIAGNOSIS.file).exists() else POSTERIOR
        saved = saved_by_another_version(folder, own, ready.identity, overwrite)
        if saved is not None and own == DIAGNOSIS.file:
            return saved.to_dataset()
        if saved is not None:
            raise InputError(
                f"{folder} holds a fit by Rorqual {saved.attrs['rorqual_version']}, which would "
                "be made again. Set another output=DIR, or overwrite=true to replace it."
            )
    seed, interval = ready.spec.seed, ready.spec.interval
    rng = stream(seed, "fit")
    posterior = ready.estimator.fit(ready.assessment, rng, threads=cores(), grounds=True)
    tree = posterior_tree(posterior, interval, ready.attributes, stream(seed, "prior"))
    refits = Refits(posterior, interval, Refitter(REFIT_ESS, seed, "real"))
    clean = _refit(refits, spec.simulations, seed, pool, progress)
    found = _judged(tree["checks"].to_dataset(), refits, clean)
    found.attrs = {**ready.attributes, "kind": "diagnosis", **found.attrs}
    found.attrs |= {"interval": interval, "status": posterior.status}
    if folder is not None:
        save_fit(tree, folder, overwrite)
        with replacing(folder, tree.attrs["inputs_hash"], POSTERIOR, overwrite=False):
            write_netcdf(found, folder / DIAGNOSIS.file)
            write_csv(diagnostics_table(found), folder / "diagnostics.csv")
    return found


def _refit(
    refits: Refits, size: int | None, seed: int, pool: Pool, progress: Progress | None
) -> Floats:
    """Make the refits of the real data, and return clean data's severities by (data set, check)."""
    posterior = refits.posterior
    assessment = posterior.assessment
    each = 1 + len(rival_series(assessment)) + len(refits.years)
    size = _affordable(posterior, each, seed) if size is None else size
    data = clean_data(posterior, size, stream(seed, "clean data"))
    clean = np.full((size, len(CALIBRATED)), np.nan)
    done, total = 0, len(refits.work) + each * size

    def finish(keep: Callable[[Any], None], fits: int, result: Any) -> None:
        nonlocal done
        keep(result)
        done += fits
        if progress:
            progress(done, total)

    def tasks() -> Iterator[Task]:
        for key, work in refits.work.items():
            yield Task(attempt, (work,), partial(finish, partial(refits.record, key), 1))
        for n in range(size):
            given = assessment, [values[n] for values in data], seed, n
            keep = partial(clean.__setitem__, n)  # the None of a dead worker becomes NaN
            yield Task(clean_severities, given, partial(finish, keep, each))

    if progress:
        progress(0, total)
    pool.run(tasks())
    return clean


def _affordable(posterior: Posterior, fits: int, seed: int) -> int:
    """Work is counted and not timed, so that every machine makes the same choice."""
    assessment = posterior.assessment
    with suppress(RefitError):
        draws = Refitter(LIGHT_ESS, seed, "pilot")(assessment).diagnostics["evaluations"]
        work = fits * draws * len(assessment.years) * len(assessment.stocks)
        return next((size for size in SIMULATIONS if size * work <= BUDGET), SIMULATIONS[-1])
    return SIMULATIONS[-1]


def _judged(of_fit: xr.Dataset, refits: Refits, clean: Floats) -> xr.Dataset:
    columns = (of_fit[name].values.tolist() for name in Check._fields)
    rows = [row for row in map(Check, *columns) if row.check in WITHOUT_REFIT]
    rows += refits.calibrated()
    notes, fitted = list(refits.notes()), int(np.isfinite(clean).any(axis=1).sum())
    if fitted < len(clean):
        notes.append(f"{len(clean) - fitted} of {len(clean)} clean data sets could not be fitted.")
    if fitted >= FEWEST_SIMULATIONS:
        flags, chances = _against_clean(rows, clean)
    else:
        flags, chances, fitted = nominal_flags(rows, RATE), np.full(len(rows), np.nan), 0
        notes.append(
            "No thresholds were simulated, so conflict, Mohn's rho and hindcasts raise no flag."
        )
    outliers = [
        r.subject for r, flag in zip(rows, flags, strict=True) if flag and r.check == "outlier"
    ]
    for row, flag in (
        *refits.informative(outliers),
        *own_checks(refits.posterior.assessment),
    ):
        rows.append(row)
        flags, chances = np.append(flags, flag), np.append(chances, np.nan)
    found = rows_of(rows, flags).assign(chance=("row", chances))
    found = found.merge(of_fit.drop_dims("row")).merge(refits.dataset())
    return found.assign_attrs(simulations=fitted, notes="\n".join(notes))


def _against_clean(rows: Sequence[Check], clean: Floats) -> tuple[Flags, Floats]:
    """Each row's flag, and the share of clean data sets in which its check finds as bad a one."""
    values = np.reshape([worst([row], CALIBRATED) for row in rows], (len(rows), len(CALIBRATED)))
    flags = (raised(values, clean, RATE, paired=False) == 1).any(axis=1)
    columns = clean[:, [CALIBRATED.index(row.check) for row in rows]]
    as_bad = (columns >= [row.severity for row in rows]).sum(axis=0)
    return flags, (as_bad + 1) / (np.isfinite(columns).sum(axis=0) + 1)
