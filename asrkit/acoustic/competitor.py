"""A model of any speech, which a keyword must beat: a bigram of the densities, frame by frame."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asrkit.base.arrays import Floats, Ints
from asrkit.base.parts import part

_LEAST_PRIOR = 0.05  # of the mean


@part("competitor")
@dataclass(frozen=True, eq=False)
class Competitor:
    priors: Floats  # (densities,)
    first: Ints  # (densities + 1,): where the arcs into each density start
    source: Ints  # (arcs,)
    probability: Floats

    @classmethod
    def of(cls, successions: Any) -> Self:
        """From a sparse matrix of how often each density (a row) is followed by each other."""
        counts = np.asarray(successions.sum(1), np.float64)
        entering = successions.tocsc()
        source = entering.indices.astype(np.int64)
        priors = np.maximum(counts, _LEAST_PRIOR * counts.mean())
        first = entering.indptr.astype(np.int64)
        return cls(priors / priors.sum(), first, source, entering.data / counts[source])

    def is_sound(self, densities: int) -> bool:
        return (
            self.priors.shape == (densities,)
            and self.first.shape == (densities + 1,)
            and self.source.shape == self.probability.shape == (self.first[-1],)
            and bool(self.first[0] == 0 and (np.diff(self.first) >= 0).all())
            and bool(((self.source >= 0) & (self.source < densities)).all())
            and bool((self.priors > 0).all() and (self.probability >= 0).all())
        )
