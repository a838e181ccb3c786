"""A personal model from a few labelled recordings: MLLR, then MAP, on the means."""

from dataclasses import replace

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.training import baum_welch
from asrkit.training.shards import TrainingSet

_ROUNDS = 2


def personalized(model: AcousticModel, data: TrainingSet) -> AcousticModel:
    """MLLR moves every Gaussian, heard or not; MAP then moves those that were heard enough."""
    config, original = model.config.adaptation, model.gaussians
    spoken = ~np.isin(original.owner, model.silent_densities)
    extended = np.column_stack([original.means - original.centre, np.ones(len(original.means))])
    prior = original.weights * (model.occupancy[original.owner] + 1e-6) * spoken
    prior = (prior * config.fmllr_prior_frames / prior.sum())[:, None]
    for _ in range(_ROUNDS):
        counts, sums, _ = model.gaussians.moments(
            data.total(baum_welch.accumulate, model, "Adapting")
        )
        sums = sums + counts * (model.gaussians.centre - original.centre)
        # The prior's frames sit on the old means, so with little speech the map is the identity.
        weights = (counts * spoken[:, None] + prior) / original.variances
        targets = (sums * spoken[:, None] + prior * extended[:, :-1]) / original.variances
        moved = np.column_stack(
            [
                extended @ np.linalg.lstsq((extended.T * w) @ extended, extended.T @ t)[0]
                for w, t in zip(weights.T, targets.T, strict=True)
            ]
        )
        moved = np.where(spoken[:, None], moved, extended[:, :-1])
        means = (sums + config.map_prior_frames * moved) / (counts + config.map_prior_frames)
        model = replace(model, emissions=replace(original, means=means + original.centre))
    return replace(model, adapted_emissions=None)
