"""What every kind of emission density does: score, accumulate, update."""

from typing import NamedTuple, Protocol, Self

from asrkit.base.arrays import Floats, Ints
from asrkit.config.schema import Training

Statistics = dict[str, Floats]  # float64 sums, which add up over shards


class Posteriors(NamedTuple):
    """The sparse probabilities that a frame came from a density."""

    frame: Ints
    density: Ints
    weight: Floats


class Emissions(Protocol):
    @property
    def count(self) -> int:
        """The number of densities."""

    @property
    def parameters(self) -> int: ...

    def encode(self, observations: Floats) -> Floats:
        """The float32 rows, one a frame, that `score` and `accumulate` work from."""

    def score(self, encoded: Floats, densities: Ints) -> Floats:
        """Float32 log likelihoods (densities, frames)."""

    def accumulate(self, encoded: Floats, posteriors: Posteriors) -> Statistics: ...

    def updated(self, statistics: Statistics, config: Training) -> Self: ...

    def is_sound(self, dimension: int) -> bool:
        """Whether the arrays fit each other, as the compiled loops take on trust."""
