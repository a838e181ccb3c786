"""The order of training: flat start, word sizes, then ever more Gaussians."""

from dataclasses import replace

import numpy as np

from asrkit.acoustic.gaussians import GaussianMixtures
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import Normalizer
from asrkit.base.errors import AsrkitError, log
from asrkit.config.schema import Config
from asrkit.frontend.pipeline import pipeline
from asrkit.training import baum_welch, flat_start, sizing
from asrkit.training.shards import TrainingSet


class Trainer:
    def __init__(self, data: TrainingSet, title: str = "Iteration") -> None:
        self.data, self.title = data, title
        self.log_likelihoods: list[float] = []

    def iterate(self, model: AcousticModel, times: int) -> AcousticModel:
        for _ in range(times):
            label = f"{self.title} {len(self.log_likelihoods) + 1}"
            statistics = self.data.total(baum_welch.accumulate, model, label)
            if not statistics["fit"][1]:
                cause = "every utterance is too short for its transcript"
                raise AsrkitError("train", cause, "Use fewer states")
            self.log_likelihoods.append(baum_welch.log_likelihood_per_frame(statistics))
            log.info("%s: log likelihood per frame %.4f", label, self.log_likelihoods[-1])
            model = baum_welch.update(model, statistics)
        return model

    def from_flat_start(self, config: Config, normalizer: Normalizer) -> AcousticModel:
        return self.grow(self.single_gaussians(config, normalizer))

    def single_gaussians(self, config: Config, normalizer: Normalizer) -> AcousticModel:
        """Words whose size is not given get a first guess, and then one from their alignment."""
        data, shape, step_s = self.data, config.model, pipeline(config.frontend).step_s
        classes = flat_start.loudness_classes(config, data)
        spoken = [word for item in data.items for word in item.words]
        loud_frames = classes["classes"][-1, 0, 0] * data.views
        guess = dict.fromkeys(sorted(set(spoken)), min(loud_frames / len(spoken), 0.4 / step_s))
        sizes = sizing.state_counts(guess, data.items, shape, step_s)
        model = flat_start.flat_model(config, normalizer, sizes, classes)
        model = self.iterate(model, config.training.iterations)
        if all(sizing.fixed_states(word, shape) for word in sizes):
            return model
        lengths = sizing.measured_lengths(model, data.items, data.views)
        model = sizing.resized(model, sizing.state_counts(lengths, data.items, shape, step_s))
        return self.iterate(model, config.training.iterations)

    def grow(self, model: AcousticModel) -> AcousticModel:
        """Double the Gaussians until each density has its share."""
        config = model.config.training
        assert isinstance(model.emissions, GaussianMixtures)
        wanted = np.maximum(sizing.mixture_counts(model), model.emissions.sizes)
        spoken = np.delete(wanted / model.emissions.sizes, model.silent_densities)
        rounds = max(int(np.ceil(np.log2(spoken.max()))), 1)
        for left in reversed(range(rounds)):
            assert isinstance(model.emissions, GaussianMixtures)
            sizes = np.maximum(-(-wanted // 2**left), model.emissions.sizes)
            model = replace(model, emissions=model.emissions.split(sizes, model.occupancy))
            model = self.iterate(model, config.split_iterations if left else config.final_iterations)
        return model
