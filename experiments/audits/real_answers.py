"""What the real data say of each departure, and how far the real answer moves if it is true."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from ...assessments.documents import Document, merge, nested
from ...core.arrays import Floats
from ...estimators.assumed.engine import is_slow
from ...estimators.posterior import Posterior
from ...estimators.quantiles import median_and_interval, with_mcse
from ...opmodels.strengths import range_of, strengths
from ...opmodels.uncertain import UncertainModel, Unknown
from ..cluster.pool import Pool
from ..fits.evidence import data_hash, possibilities
from ..fits.posterior_file import LEVELS
from ..measures.monte_carlo import relative
from ..studies.conditioning import condition
from ..studies.study import Study
from .departures import Departures, conditioned, serves
from .designs import BASE
from .stress import crossing
from .verdicts import CELL

RULED_OUT = -3.0  # a log Bayes factor: 20 to 1 against, which Kass and Raftery (1995) call strong
WIDE_DRAWS = 600
TOO_SLOW = ("fidelity", "ages.recruitment.age", "process_error.sd")  # over their whole ranges
IN_EACH_BAND, MOST_BANDS = 100, 10  # of strength: effective draws, and bands on a side of the null
FEWEST_WITHOUT = 100  # draws, from which to say what a departure adds to an interval


def draws_of(fit: Posterior, quantities: Sequence[str]) -> Floats:
    """By (draw, stock, quantity)."""
    return np.stack([fit.quantities[name] for name in quantities], axis=-1)


def effective_size(fit: Posterior) -> float:
    return float(1 / (1 / fit.diagnostics["ess"] + 1 / len(fit.total_catch)))


def robust_answer(
    own: Posterior, robust: Posterior, names: Mapping[str, str], quantities: list[str], level: float
) -> xr.Dataset:
    """Both intervals, and the draws of the second. `names` has the departures that apply."""
    draws = draws_of(robust, quantities) * (1 if serves(robust) else np.nan)
    rows = [p for p in possibilities(robust.assessment, robust.parameters) if p.key in names]
    there = np.reshape([row.there for row in rows], (len(rows), len(draws))).astype(bool)
    ends = median_and_interval(draws, level)
    widening = np.full((len(rows), *draws.shape[1:]), np.nan)
    for i in np.flatnonzero((~there).sum(axis=1) >= FEWEST_WITHOUT):
        _, lower, upper = median_and_interval(draws[~there[i]], level)
        widening[i] = relative(ends[2] - ends[1] - (upper - lower), upper - lower)
    plain = median_and_interval(draws_of(own, quantities), level)
    return xr.Dataset(
        {name: (CELL, end) for name, end in zip(LEVELS, plain, strict=True)}
        | {f"robust_{name}": (CELL, end) for name, end in zip(LEVELS, ends, strict=True)}
        | {
            "robust_draws": (("draw", *CELL), draws.astype("f4")),
            "there": (("departure", "draw"), there.astype("i1")),
            "prior_chance": ("departure", np.array([row.chance for row in rows], dtype=float)),
            "prior": ("departure", np.array([row.prior for row in rows], dtype=object)),
            "exclusive": ("departure", np.array([row.exclusive for row in rows], dtype="i1")),
            "widening": (("departure", *CELL), widening),
        },
        {
            "stock": own.assessment.stock_names,
            "quantity": quantities,
            "departure": np.array([names[row.key] for row in rows], dtype=object),
        },
        {"robust_status": robust.status, "robust_ess": effective_size(robust), "interval": level},
    )


def of_departures(today: Study, tried: Departures, quantities: list[str], pool: Pool) -> xr.Dataset:
    """NaN for those that were not fitted."""
    base, labels, tolerance = tried.fits[BASE], tried.labels, today.spec.tolerance
    centre, error = _median(base, quantities)
    evidence = np.full((2, len(labels)), np.nan)
    shift, mcse, tipping = np.full((3, len(labels), *centre.shape), np.nan)
    reach, keys = np.full((len(labels), 3), np.nan), np.full(len(labels), "", dtype=object)
    wide = _over_their_ranges(today, tried, pool)
    for i, label in enumerate(labels):
        fit = tried.fits.get(label)
        if fit is None or fit.assessment.stock_names != base.assessment.stock_names:
            continue
        if data_hash(fit.assessment) == data_hash(base.assessment):
            logs, errors = (
                [one.diagnostics[f"log_marginal_likelihood{end}"] for one in (fit, base)]
                for end in ("", "_mcse")
            )
            evidence[:, i] = logs[0] - logs[1], np.linalg.norm(errors)
        median, own = _median(fit, quantities)
        shift[i], mcse[i] = (
            relative(median - centre, centre),
            relative(np.hypot(own, error), centre),
        )
        if label in wide and (unknown := _unknown(wide[label])):
            moved = relative(draws_of(wide[label], quantities) - centre, centre)
            tipping[i], reach[i] = _tipping(wide[label], unknown, moved, tolerance)
            keys[i] = unknown.key
    by_cell = {"shift": shift, "shift_mcse": mcse, "tipping_strength": tipping}
    return xr.Dataset(
        {name: (("opmodel", *CELL), values) for name, values in by_cell.items()}
        | {
            "log_bayes_factor": ("opmodel", evidence[0]),
            "log_bayes_factor_mcse": ("opmodel", evidence[1]),
            "ruled_out": ("opmodel", (evidence[0] < RULED_OUT).astype("i1")),
            "strength_key": ("opmodel", keys),
            "strengths_seen": (("opmodel", "end"), reach[:, 1:]),
            "null_strength": ("opmodel", reach[:, 0]),
        },
        {"opmodel": labels},
    )


def _median(fit: Posterior, quantities: list[str]) -> tuple[Floats, Floats]:
    levels, mcse = with_mcse(draws_of(fit, quantities), 0, effective_size(fit))
    return levels[0], mcse


def _unknown(fit: Posterior) -> Unknown | None:
    assert isinstance(fit.assessment.assumed, UncertainModel)
    return next(iter(fit.assessment.assumed.variants[0].unknowns), None)


def _over_their_ranges(today: Study, tried: Departures, pool: Pool) -> dict[str, Posterior]:
    """Fits in which each one's strength is uniform over all that makes sense for it.

    A slow fit that has a prior on its strength is used as it is.
    """
    fits, blocks = {}, {}
    for label in (label for label in tried.labels if label in tried.fits):
        fit, block = tried.fits[label], tried.blocks[label]
        if (unknown := _unknown(fit)) and (is_slow(fit.assessment) or not _can_widen(unknown.key)):
            fits[label] = fit
        elif own := next(_widened(block, unknown), None):
            blocks[label] = {key: value for key, value in own.items() if key != "truth"}
    if blocks:
        truth = conditioned(today.spec.truth) | {"draws": WIDE_DRAWS}
        for label, wide in condition(today.varied(truth=truth, opmodels=blocks), pool).items():
            fits[label] = (
                wide if isinstance(wide, Posterior) and serves(wide) else tried.fits[label]
            )
    return fits


def _can_widen(key: str) -> bool:
    return bool(range_of(key)) and key not in TOO_SLOW


def _widened(block: Document, unknown: Unknown | None) -> Iterator[Document]:
    ends = {unknown.key: []} if unknown else {s.key: [s.strongest] for s in strengths(block)}
    for key, stated in ends.items():
        if _can_widen(key):
            known = [*range_of(key), *stated]
            yield dict(merge(block, nested({key: {"uniform": [min(known), max(known)]}})))


def _tipping(
    fit: Posterior, unknown: Unknown, moved: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """The strength nearest the null at which the median has moved; the null; the range seen.

    The draws on each side of the null are cut into bands of strength, with a line between bands.
    """
    strength, null = fit.parameters[unknown.name], unknown.prior.null
    found, seen = np.full(moved.shape[1:], np.nan), [null]
    for side in (strength > null, strength < null):
        count = min(int(effective_size(fit) * side.mean() / IN_EACH_BAND), MOST_BANDS)
        if not count:
            continue
        outwards = np.flatnonzero(side)[np.argsort(abs(strength[side] - null))]
        bands = np.array_split(outwards, count)
        values = np.array([null, *(np.median(strength[band]) for band in bands)])
        shifts = np.array([0 * moved[0], *(np.median(moved[band], axis=0) for band in bands)])
        # A shift that chance could give is taken as none.
        errors = [
            with_mcse(moved[b], 0, effective_size(fit) * len(b) / len(moved))[1] for b in bands
        ]
        shifts[1:] *= abs(shifts[1:]) > 2 * np.array(errors)
        for cell in np.ndindex(found.shape):
            value = crossing(values, shifts[:, *cell], 0 * values, tolerance).value
            if np.isnan(found[cell]) or abs(value - null) < abs(found[cell] - null):
                found[cell] = value
        seen.append(values[-1])
    return found, np.array([null, min(seen), max(seen)])
