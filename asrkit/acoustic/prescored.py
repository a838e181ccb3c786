"""A scorer for frames that have been scored already, and so can be searched again cheaply."""

from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.scorer import Runs
from asrkit.base.arrays import Floats
from asrkit.base.kernels import kernel


@dataclass(frozen=True)
class Prescored:
    """Its observations are the scores, as (frames, densities)."""

    count: int
    parameters: int = 0

    def encode(self, observations: Floats) -> Floats:
        return observations

    def score(self, encoded: Floats, runs: Runs) -> Floats:
        return picked(encoded, runs)

    def is_sound(self, dimension: int) -> bool:
        return dimension == self.count


@kernel
def picked(scores: Floats, runs: Runs) -> Floats:
    own = np.empty(runs.first_score[-1], np.float32)
    for run in range(len(runs.start)):
        place = runs.first_score[run]
        for density in runs.densities[runs.first_density[run] : runs.first_density[run + 1]]:
            for frame in range(runs.start[run], runs.stop[run]):
                own[place] = scores[frame, density]
                place += 1
    return own
