"""Turning the evidence for a word into the probability that it is right."""

from dataclasses import dataclass

import numpy as np

from asrkit.base.arrays import Floats

MEASURES = 5  # in the evidence for a word


@dataclass(frozen=True, eq=False)
class Calibration:
    weights: Floats  # of a logistic regression; the last is its constant
    threshold: float  # below which `--reject` drops a word

    def __call__(self, evidence: Floats) -> Floats:
        return (1 + np.tanh((evidence @ self.weights[:-1] + self.weights[-1]) / 2)) / 2
