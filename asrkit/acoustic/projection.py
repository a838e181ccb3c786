"""Spliced frames, projected by LDA and MLLT."""

from dataclasses import dataclass

import numpy as np

from asrkit.base.arrays import Floats, Ints


def spliced(features: Floats, columns: Ints, context: int) -> Floats:
    """Each frame's `columns` beside those of `context` neighbours a side; the ends repeat."""
    neighbours = np.arange(len(features))[:, None] + np.arange(-context, context + 1)
    width = len(columns) * (2 * context + 1)
    return features[:, columns].take(neighbours, 0, mode="clip").reshape(len(features), width)


@dataclass(frozen=True, eq=False)
class Projection:
    columns: Ints
    context: int
    matrix: Floats  # (spliced columns, dimension)

    def __call__(self, features: Floats) -> Floats:
        return spliced(features, self.columns, self.context) @ self.matrix.astype(np.float32)

    def is_sound(self, columns: int) -> bool:
        rows = len(self.columns) * (2 * self.context + 1)
        in_range = bool(((self.columns >= 0) & (self.columns < columns)).all())
        return in_range and self.matrix.ndim == 2 and len(self.matrix) == rows > 0
