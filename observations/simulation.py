"""All that a series may ask of a true population when it is simulated."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from ..core.arrays import Floats, Integers


class Noise(NamedTuple):
    """By point. Kinds turn scores into errors by inversion, so truths share random numbers."""

    scores: Floats  # standard normal
    inflation: Floats  # the true standard deviation, over the one that the likelihood assumes
    correlation: Floats  # of the scores, by (point, point)


class Survey(Protocol):
    """One series, carried out on one truth."""

    @property
    def noise(self) -> Noise | None:
        """None if the data are to be noise-free."""

    @property
    def parameters(self) -> Mapping[str, float]:
        """Their true values."""

    @property
    def wiped_out(self) -> bool:
        """Whether any whales have died out, so that there may be none where there once were."""

    def true(self, what: str, default: float | None = None) -> float:
        """The series' true "q" or "sigma". Without a default, the truth must state it."""

    def whales(self, years: Integers, grounds: Sequence[str]) -> Floats:
        """The whales there, as this survey sees them."""

    def of_stocks(self, years: Integers, grounds: Sequence[str], stocks: Sequence[str]) -> Floats:
        """The whales of each stock that are there."""

    def resighting(
        self, marked: tuple[Integers, Sequence[str]], sought: tuple[Integers, Sequence[str]]
    ) -> Floats:
        """The chance that a living marked whale is where it is sought, times how much more
        likely than its neighbours it then is to be recorded. Each is years and grounds."""

    def next_resighting(
        self, released: Integers, sought: tuple[Integers, Sequence[str]], captured: Floats
    ) -> Floats:
        """The chance that a living whale is next recorded in each cell of an m-array, from its
        year of release and the share of the whales there that are `captured`."""

    def capturable(self, stated: float) -> float:
        """The share of `whales` that can be captured, if the assessment says `stated`."""
