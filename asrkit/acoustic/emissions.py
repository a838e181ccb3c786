"""What every kind of emission density does: score, accumulate, update."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from asrkit.base.arrays import Floats, Ints, offsets
from asrkit.config.schema import Training

Statistics = dict[str, Floats]  # float64 sums, which add up over shards


class Posteriors(NamedTuple):
    """The sparse probabilities that a frame came from a density."""

    frame: Ints
    density: Ints
    weight: Floats


class Runs(NamedTuple):
    """Runs of frames, each with its own densities to be scored against."""

    start: Ints  # (runs,), in frames
    stop: Ints
    first_density: Ints  # (runs + 1,), into `densities`
    densities: Ints
    first_score: Ints  # (runs + 1,): where each run's (densities, frames) lie in the scores

    @classmethod
    def of(cls, start: list[int], stop: list[int], densities: list[Ints]) -> "Runs":
        first, frames = offsets([len(own) for own in densities]), np.subtract(stop, start)
        return cls(
            np.array(start),
            np.array(stop),
            first,
            np.concatenate(densities),
            offsets(np.diff(first) * frames),
        )


def score_all(emissions: "Emissions", encoded: Floats, densities: Ints) -> Floats:
    """Log likelihoods (densities, frames)."""
    return emissions.score(encoded, Runs.of([0], [len(encoded)], [densities])).reshape(
        len(densities), -1
    )


class Emissions(Protocol):
    @property
    def count(self) -> int:
        """The number of densities."""

    @property
    def parameters(self) -> int: ...

    def encode(self, observations: Floats) -> Floats:
        """The float32 rows, one a frame, that `score` and `accumulate` work from."""

    def score(self, encoded: Floats, runs: Runs) -> Floats:
        """Float32 log likelihoods, flat. Many runs in one call keep threads off the GIL."""

    def accumulate(self, encoded: Floats, posteriors: Posteriors) -> Statistics: ...

    def updated(self, statistics: Statistics, config: Training) -> Self: ...

    def is_sound(self, dimension: int) -> bool:
        """Whether the arrays fit each other, as the compiled loops take on trust."""
