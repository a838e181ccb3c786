"""A phrase to spot: left-to-right states, each a mixture of a phone model's densities."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asrkit.base.arrays import Flags, Floats, Ints
from asrkit.base.parts import part


@part("keyword")
@dataclass(frozen=True, eq=False)
class Keyword:
    """Its pronunciations lie end to end."""

    phrase: str
    densities: Ints  # (states, components)
    weights: Floats  # (states, components)
    is_first: Flags  # (states,): whether it begins a pronunciation
    is_pause: Flags  # (states,): one between words, which may be passed over
    hourly_score: float  # which other talk reaches about once an hour

    @classmethod
    def of(
        cls, phrase: str, weights: Floats, is_first: Flags, is_pause: Flags, hourly_score: float
    ) -> Self:
        """From `weights` as (states, all densities)."""
        components = int(np.count_nonzero(weights, 1).max())
        densities = np.argsort(-weights, 1, kind="stable")[:, :components]
        own = np.take_along_axis(weights, densities, 1)
        return cls(phrase, densities, own, is_first, is_pause, hourly_score)

    @property
    def states(self) -> int:
        return len(self.weights)

    @property
    def length(self) -> float:
        """The states of speech in one pronunciation, on average."""
        return float((~self.is_pause).sum() / self.is_first.sum())

    def matrix(self, densities: int) -> Floats:
        """The weights as (all densities, states)."""
        matrix = np.zeros((densities, self.states), np.float32)
        matrix[self.densities, np.arange(self.states)[:, None]] = self.weights
        return matrix

    def is_sound(self, densities: int) -> bool:
        return (
            self.weights.ndim == 2
            and self.weights.shape == self.densities.shape
            and self.is_first.shape == self.is_pause.shape == (self.states,)
            and bool(((self.densities >= 0) & (self.densities < densities)).all())
            and bool(self.is_first[0] and (self.weights >= 0).all())
            and not (self.is_pause & self.is_first).any()
        )
