"""LDA over spliced frames with the states as classes, then MLLT to suit diagonal Gaussians."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asrkit.acoustic.accumulators import weighted_sums
from asrkit.acoustic.gaussians import GaussianMixtures
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.projection import Projection, spliced
from asrkit.acoustic.trainable import Statistics
from asrkit.adaptation.linear import best_transform
from asrkit.base.arrays import Floats
from asrkit.base.kernels import kernel
from asrkit.frontend.pipeline import derivative_order
from asrkit.training.baum_welch import e_step
from asrkit.training.shards import Shard, TrainingSet

_SILENCE_WEIGHT = 0.1  # or the projection would spend itself on telling speech from silence
_RIDGE = 1e-4
_MLLT_ROUNDS = 40


def projected(model: AcousticModel, data: TrainingSet) -> AcousticModel:
    """The model in the new space, with one Gaussian a state."""
    shape, training = model.config.model, model.config.training
    columns = np.flatnonzero([not derivative_order(name) for name in model.frontend.columns])
    columns = columns if len(columns) else np.arange(len(model.frontend.columns))
    found = data.total(_spliced_sums, (model, columns), "LDA")
    lda = Projection(columns, shape.splice, _discriminants(found, shape.lda or 0))

    sums = data.total(_class_moments, (model, lda), "MLLT")["moments"]
    counts = np.maximum(sums[:, -1, -1], 1e-6)
    means = sums[:, -1, :-1] / counts[:, None]
    scatter = sums[:, :-1, :-1] - counts[:, None, None] * means[:, :, None] * means[:, None]
    weights = counts * _class_weights(model)
    pooled = np.tensordot(weights / counts, scatter, 1) / weights.sum() + _RIDGE * np.eye(
        len(means.T)
    )
    prior = max(training.variance_smoothing, 1)
    covariances = (scatter + prior * pooled) / (counts[:, None, None] + prior)
    rotation = _mllt(covariances, weights)

    means, variances = means @ rotation.T, np.vecdot(rotation @ covariances, rotation)
    centre = np.average(means, 0, counts)
    floor = training.variance_floor * np.average(variances + (means - centre) ** 2, 0, counts)
    emissions = GaussianMixtures.single(means, variances, floor)
    return replace(
        model, projection=replace(lda, matrix=lda.matrix @ rotation.T), emissions=emissions
    )


def in_space_of(model: AcousticModel, data: TrainingSet) -> TrainingSet:
    return data.mapped(_project, model.transformed) if model.projection else data


def _project(projection: Callable[[Floats], Floats], shard: Shard) -> list[Floats]:
    return [projection(features) for _, features in shard.utterances()]


def _class_weights(model: AcousticModel) -> Floats:
    weights = np.ones(model.emissions.count, np.float32)
    weights[model.silent_densities] = _SILENCE_WEIGHT
    return weights


def _with_ones(parts: list[Floats]) -> Floats:
    return np.pad(np.concatenate(parts), ((0, 0), (0, 1)), constant_values=1)


def _spliced_sums(job: tuple[AcousticModel, np.ndarray], shard: Shard) -> Statistics:
    model, columns = job
    frame, density, weight = e_step(model, shard).posteriors
    weight = weight * _class_weights(model)[density]
    rows = _with_ones(
        [spliced(x, columns, model.config.model.splice) for _, x in shard.utterances()]
    )
    scaled = rows * np.sqrt(np.bincount(frame, weight, len(rows)))[:, None]
    classes = weighted_sums(rows, frame, density, weight, model.emissions.count)
    return {"classes": classes, "scatter": scaled.T @ scaled}


def _discriminants(found: Statistics, dimension: int) -> Floats:
    counts, sums = np.maximum(found["classes"][:, -1], 1e-6), found["classes"][:, :-1]
    mean = sums.sum(0) / counts.sum()
    total = found["scatter"][:-1, :-1] / counts.sum() - np.outer(mean, mean)
    between = (sums.T / counts) @ sums / counts.sum() - np.outer(mean, mean)
    within = total - between + np.diag(_RIDGE * np.diag(total) + 1e-8)
    whitening = np.linalg.inv(np.linalg.cholesky(within)).T
    directions = np.linalg.eigh(whitening.T @ between @ whitening)[1]
    return whitening @ directions[:, ::-1][:, :dimension]


def _class_moments(job: tuple[AcousticModel, Projection], shard: Shard) -> Statistics:
    model, lda = job
    rows, posteriors = _with_ones(_project(lda, shard)), e_step(model, shard).posteriors
    return {"moments": _outer_sums(rows, *posteriors, model.emissions.count)}


@kernel
def _outer_sums(
    rows: Floats, frame: np.ndarray, group: np.ndarray, weight: Floats, groups: int
) -> Floats:
    sums = np.zeros((groups, rows.shape[1], rows.shape[1]))
    for n in range(len(frame)):
        into, row = np.uint64(group[n]), np.uint64(frame[n])
        for i in range(rows.shape[1] if weight[n] > 1e-3 else 0):
            scaled = np.float64(weight[n]) * rows[row, i]
            for j in range(rows.shape[1]):
                sums[into, i, j] += scaled * rows[row, j]
    return sums


def _mllt(covariances: Floats, counts: Floats) -> Floats:
    """The rotation under which these covariances lose the least likelihood by being diagonal."""
    rotation: Floats = np.eye(covariances.shape[1])
    row, column = np.triu_indices(len(rotation))  # they are symmetric, so half of each will do
    halves, g = covariances[:, row, column], np.empty((len(rotation), *rotation.shape))
    for _ in range(_MLLT_ROUNDS):
        variances = (rotation[:, row] * rotation[:, column] * (2 - (row == column))) @ halves.T
        g[:, row, column] = g[:, column, row] = (counts / variances) @ halves
        rotation = best_transform(counts.sum(), g, np.zeros_like(rotation), rotation, 3)
    return rotation
