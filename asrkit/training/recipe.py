"""From checked examples to a finished model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import Normalizer
from asrkit.acoustic.phone_set import SPOKEN_NOISE
from asrkit.acoustic.vocabulary import without_spoken_noise
from asrkit.config.loading import with_settings
from asrkit.config.schema import Config
from asrkit.language.dictionary import Dictionary
from asrkit.training import alignments, penalty, rehearsal, sizing
from asrkit.training.examples import Example, Kind
from asrkit.training.flat_start import flat_start
from asrkit.training.observing import observed
from asrkit.training.schedule import run_schedule
from asrkit.training.shards import TrainingSet
from asrkit.training.trainer import Trainer
from asrkit.training.workspace import Workspace

_FEWEST_LDA_FRAMES = 15_000  # with fewer, the projection learns the speakers by heart
_MOSTLY = 0.75


@dataclass
class Recipe:
    config: Config
    normalizer: Normalizer
    workspace: Workspace
    dictionary: Dictionary | None = None
    initial: AcousticModel | None = None
    validation: Sequence[Example] = ()

    def train(self, examples: Sequence[Example]) -> AcousticModel:
        if self.initial:
            return self._fit(examples, self.config, "Iteration", self.validation)
        if sum(e.frames for e in examples if e.kind is Kind.ORIGINAL) < _FEWEST_LDA_FRAMES:
            self.config = with_settings(self.config, {"model.lda": None})
        model = self._fit(examples, self.config, "Iteration", self.validation)
        if self.config.training.rehearse and not sizing.has_large_vocabulary(model):
            model = self._rehearsed(model, examples)
        return penalty.with_both_penalties(without_spoken_noise(model))

    def _rehearsed(self, model: AcousticModel, examples: Sequence[Example]) -> AcousticModel:
        config = with_settings(self.config, {"training.speaker_adaptive": False})
        return rehearsal.afresh(
            model, examples, lambda kept: self._fit(kept, config, "Rehearsal"), self.workspace
        )

    def with_spoken_noise(self, examples: Sequence[Example]) -> Sequence[Example]:
        """A word that the lexicon lacks is trained as spoken noise, and so costs no utterance."""
        known = self.dictionary
        if known is None:
            return examples
        return [
            e._replace(words=tuple(w if w in known else SPOKEN_NOISE for w in e.words))
            for e in examples
        ]

    def _fit(
        self,
        examples: Sequence[Example],
        config: Config,
        title: str,
        validation: Sequence[Example] = (),
    ) -> AcousticModel:
        originals = [example for example in examples if example.kind is Kind.ORIGINAL]
        examples = self.with_spoken_noise(examples)
        sums = np.sum([example.sums for example in examples if example.words], axis=0)
        normalizer = self.initial.normalizer if self.initial else self.normalizer.trained(sums)
        # A sentence's own mean is near its speaker's, so only lone words need the second view.
        lone_share = np.mean([len(example.words) <= 1 for example in examples])
        both_views = config.normalization.both_views and bool(lone_share >= _MOSTLY)
        trainer = Trainer(TrainingSet.of(examples, normalizer, both_views, self.workspace), title)
        if validation:
            trainer.accuracy = Validation(validation, self.workspace)
        if self.initial:
            model = self._continued(trainer, replace(self.initial, config=config))
        else:
            trainer.dictionary = self._spoken_dictionary(examples)
            model = flat_start(config, normalizer, trainer.data.originals, trainer.dictionary)
        model = run_schedule(trainer, model)
        history = {
            "utterances": len(originals),
            "speakers": len({example.utterance.speaker for example in originals} - {None}),
            "frames": sum(example.frames for example in originals),
            "log_likelihoods": trainer.log_likelihoods,
            "held_out_accuracies": trainer.accuracies,
        }
        return replace(model, history=history)

    def _spoken_dictionary(self, examples: Sequence[Example]) -> Dictionary | None:
        if self.dictionary is None:
            return None
        words = sorted({word for example in examples for word in example.words})
        return {word: self.dictionary.get(word, [(SPOKEN_NOISE,)]) for word in words}

    def _continued(self, trainer: Trainer, model: AcousticModel) -> AcousticModel:
        """The model keeps its states and its feature space, and goes on as its config now says."""
        trainer.continuing, trainer.data = True, observed(trainer.data, model)
        if model.cross_word:
            trainer.data = alignments.in_phrases(model, trainer.data)
        if model.config.training.penalty is not None:
            model = replace(model, penalty=model.config.training.penalty)
        return trainer.iterate(
            replace(model, adapted_emissions=None), model.config.training.iterations
        )


class Validation:
    """The accuracy on some examples, which are prepared once for each feature space."""

    def __init__(self, examples: Sequence[Example], workspace: Workspace) -> None:
        self._examples, self._workspace = examples, workspace
        self._prepared: dict[Any, TrainingSet] = {}

    def __call__(self, model: AcousticModel) -> float:
        space = (model.projection, model.background)
        if space not in self._prepared:
            self._prepared[space] = rehearsal.as_seen_by(model, self._examples, self._workspace)
        recognizer = penalty.free_recognizer(model)
        rates = penalty.error_rates(recognizer, self._prepared[space], np.array([model.penalty]))
        return 100 - float(rates[0])
