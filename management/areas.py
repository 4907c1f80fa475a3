"""Several grounds taken as one area, as in the IWC's Revised Management Procedure."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from ..core.errors import InputError
from ..core.words import listed
from .data import Data, Estimates, check_grounds, joined

Member = str | list[str]  # a small area: one ground, or a union of them
Period = tuple[int, int]
LONGEST_WAIT = 5  # years from one part's survey to another's, if they are to be added up
FADING = 0.9  # a year, of the weight that a survey has in sharing a limit out


def grounds_of(members: Sequence[Member]) -> list[str]:
    return [name for one in members for name in ([one] if isinstance(one, str) else one)]


def check_area(data: Data, grounds: Sequence[str]) -> None:
    names = data.known.assessment.ground_names
    check_grounds(grounds, names)
    where = [names.index(name) for name in grounds]
    shared = data.known.overlap[np.ix_(where, where)] - np.eye(len(where))
    if shared.max() > 1e-9:
        one, other = (grounds[i] for i in divmod(int(shared.argmax()), len(grounds)))
        raise InputError(
            f"{one} and {other} hold some of the same whales, so their surveys cannot be added "
            "up. Join only grounds of one `kind`, whose shares of a stock add up to 1 at most."
        )


def pooled(data: Data, grounds: Sequence[str], stated: Sequence[Period]) -> Estimates:
    """The sums of the grounds' estimates, one for each period. Their errors add as whales."""
    each = [data.estimates(name) for name in grounds]
    if len(each) == 1:
        return each[0]
    found = joined(each)
    part = np.repeat(np.arange(len(each)), [len(one.years) for one in each])
    precision = np.where(found.values > 0, 1 / found.covariance.diagonal(), 0)
    logs = np.log(np.where(found.values > 0, found.values, 1))
    years, totals, slopes = [], [], []
    for period in sorted(_periods(found.years, part, stated), key=lambda p: min(found.years[p])):
        surveyed, whales = np.unique(part[period]), np.zeros(len(part))
        for own in (precision * period * (part == p) for p in surveyed):
            if own.any():  # several of one part are averaged in logs
                whales += np.exp(own @ logs / own.sum()) * own / own.sum()
        middle = np.mean([found.years[period & (part == p)].mean() for p in surveyed])
        years.append(int(middle + 0.5))
        totals.append(whales.sum())
        slopes.append(whales / (whales.sum() or 1))
        if missing := [name for p, name in enumerate(grounds) if p not in surveyed]:
            data.warn(
                f"no survey of {listed(missing, None)} goes with those of {years[-1]}, so in the "
                f"sum for {'+'.join(grounds)} that part is counted as zero."
            )
    weights = np.reshape(slopes, (len(years), len(part)))
    return Estimates(
        np.array(years, dtype=int),
        np.array(totals),
        np.sqrt(weights**2 @ found.cv**2),
        weights @ found.covariance @ weights.T,
    )


def _periods(years: Integers, part: Integers, stated: Sequence[Period]) -> Iterator[Flags]:
    """One that is not stated lasts until each part has had a survey, if that is soon."""
    left = np.ones(len(years), dtype=bool)
    for first, last in stated:
        if (period := (years >= first) & (years <= last)).any():
            left &= ~period
            yield period
    while left.any():
        soon = left & (years <= years[left].min() + LONGEST_WAIT)
        last = max(years[soon & (part == p)].min() for p in np.unique(part[soon]))
        yield (period := left & (years <= last))
        left = left & ~period


def cascaded(data: Data, members: Sequence[Member], stated: Sequence[Period]) -> dict[str, float]:
    """Each ground's share of its combination area's limit."""
    sizes = np.array([_size(pooled(data, grounds_of([one]), stated)) for one in members])
    shares: dict[str, float] = {}
    for one, share in zip(members, sizes / (sizes.sum() or 1), strict=True):
        within = {one: 1.0} if isinstance(one, str) else cascaded(data, one, stated)
        shares |= {name: share * own for name, own in within.items()}
    return shares


def _size(found: Estimates) -> float:
    seen = found.values > 0
    if not seen.any():
        return 0.0
    years = found.years[seen]
    weights = FADING ** (years[-1] - years) / found.covariance.diagonal()[seen]
    return float(np.exp(np.average(np.log(found.values[seen]), weights=weights)))


def capped(limits: Sequence[Floats], most: float) -> list[Floats]:
    """Scaled down alike, in each year in which they add up to more than `most`."""
    total = np.sum(limits, axis=0)
    factor = np.divide(most, total, out=np.ones(len(total)), where=total > most)
    return [limit * factor for limit in limits]
