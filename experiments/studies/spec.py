"""The keys of a study file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from ...assessments.schema import Name
from ...core.settings import ONE_OR_MORE, Settings
from ...estimators.samplers import Adaptive, AnySampler
from ...observations.reading.sources import Source

Seed = Annotated[int, Field(ge=0, lt=2**63)]
Interval = Annotated[float, Field(gt=0, lt=1)]
Blocks = Annotated[dict[Name, dict[str, Any]], Field(min_length=1)]


class StudySpec(Settings):
    title: str = "Untitled study"
    replicates: int = Field(1, ge=1, le=10_000_000)
    seed: Seed = 1
    noise: bool = True
    truth: dict[str, Any]
    opmodels: Blocks
    estimators: Blocks = {}
    rules: Blocks | None = None  # these make it a closed-loop study
    management: dict[str, Any] | None = None
    sampler: AnySampler = Adaptive()
    sigma_floor: float | None = None
    interval: Interval = 0.9
    checks: bool | Literal["all"] = False  # whether each fit is checked as a real one would be
    mix_versions: bool = False  # whether to carry on a study that another version began
    # These bear on the summaries alone.
    nmse: Literal["mean_squared", "mean_square", "variance", "product_of_means"] = "mean_squared"
    include_flagged: bool = False
    tolerance: float = Field(0.05, gt=0, lt=1)
    published: Source | None = None
    # For `stress`, `value` and `audit`:
    quantities: Annotated[list[str] | None, ONE_OR_MORE] = None
    ranges: dict[str, dict[str, Any]] | None = None
    plausible: dict[str, Any] | None = None  # that model, with a user's changes

    @property
    def floor(self) -> dict[str, float]:
        """What the study lays over every assessment in it."""
        return {} if self.sigma_floor is None else {"sigma_floor": self.sigma_floor}
