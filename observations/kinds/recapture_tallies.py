"""Recaptures counted by pair of occasions, whatever they were read from."""

from collections import Counter, defaultdict
from itertools import combinations, pairwise, product
from typing import NamedTuple

from ...core.errors import InputError
from .histories import History, Note, Occasion

Pair = tuple[Occasion, Occasion]


class Cell(NamedTuple):
    marked: Occasion
    recaptured: Occasion
    value: float
    row: int
    column: str


class Tally(NamedTuple):
    counts: dict[Pair, float]
    captured: dict[Occasion, float]
    released: dict[Occasion, float] | None = None  # only an m-array has them

    def check_m_array(self) -> None:
        """A whale has one next capture, and one last."""
        rows, columns = defaultdict[Occasion, float](float), defaultdict[Occasion, float](float)
        for (first, second), count in self.counts.items():
            rows[first] += count
            columns[second] += count
        sides = (rows, self.released or {}, "released"), (columns, self.captured, "captured")
        for sums, limits, verb in sides:
            for occasion, total in sums.items():
                if total > limits[occasion]:
                    raise InputError(
                        f"the {limits[occasion]:g} whales {verb} in {occasion.year} have {total:g} "
                        "recaptures, and an m-array counts each once at most. If the table counts "
                        "every pair of years in which a whale was seen, set `form: all_pairs` and "
                        "give `captures`."
                    )

    def cut_at(self, excluded: set[Occasion]) -> "Tally":
        """An m-array without the cells that begin in, end in or span an excluded year."""
        kept = {
            (first, second): count
            for (first, second), count in self.counts.items()
            if not any(first.year <= gap.year <= second.year for gap in excluded)
        }
        return self._replace(counts=kept)


def tally(histories: list[History], m_array: bool, note: Note) -> Tally:
    """Each whale's next recaptures, or all its pairs of captures."""
    found, captured, lost = Counter[Pair](), Counter[Occasion](), Counter[Occasion]()
    repeats = whales_seen = 0
    for sightings, whales in histories:
        if not sightings or not whales:
            continue
        seen = sorted(set(sightings), key=lambda occasion: occasion.year)
        whales_seen += abs(whales)
        repeats += (len(sightings) - len(seen)) * abs(whales)
        captured.update(dict.fromkeys(seen, abs(whales)))
        found.update(
            dict.fromkeys(pairwise(seen) if m_array else combinations(seen, 2), abs(whales))
        )
        if whales < 0:
            lost[seen[-1]] -= whales
    if lost and not m_array:
        raise InputError(
            "histories: a negative frequency is of whales that were not released, which only an "
            "m-array allows for. Fit one ground with `form: m_array`, or make it positive."
        )
    form = "an m-array" if m_array else "all pairs of years"
    note(
        f"{whales_seen} whales have {captured.total()} captures, tallied as {form} (setting: form)."
    )
    if repeats:
        note(f"Further sightings of a whale in one year on one ground are left out: {repeats}.")
    if lost:
        note(f"Whales with a negative frequency were not released again: {lost.total()}.")
    occasions = sorted(captured)
    return Tally(
        {(a, b): float(found[a, b]) for a, b in product(occasions, repeat=2) if a.year < b.year},
        {one: float(captured[one]) for one in occasions},
        {one: float(captured[one] - lost[one]) for one in occasions} if m_array else None,
    )
