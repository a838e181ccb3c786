"""From checked examples to a finished model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import Normalizer
from asrkit.acoustic.phone_set import Dictionary
from asrkit.base.errors import log
from asrkit.config.loading import with_settings
from asrkit.config.schema import Config
from asrkit.training import lda, penalty
from asrkit.training.calibration import calibrate
from asrkit.training.examples import Example, hold_out
from asrkit.training.schedule import Trainer
from asrkit.training.shards import TrainingSet
from asrkit.training.workspace import Workspace

_FEWEST_LDA_FRAMES = 15_000  # with fewer, the projection learns the speakers by heart
_FEWEST_HELD_OUT_WORDS = 20
_MOST_REHEARSAL_FRAMES = 2_000_000


@dataclass
class Recipe:
    config: Config
    normalizer: Normalizer
    workspace: Workspace
    dictionary: Dictionary | None = None
    initial: AcousticModel | None = None
    validation: Sequence[Example] = ()

    def train(self, examples: Sequence[Example]) -> AcousticModel:
        if (
            sum(e.frames for e in examples if e.kind == "original") < _FEWEST_LDA_FRAMES
            and not self.initial
        ):
            self.config = with_settings(self.config, {"model.lda": None})
        rehearsed = (
            self._rehearse(examples) if self.config.training.rehearse and not self.initial else None
        )
        model = self._fit(examples, self.config, "Iteration", self.validation)
        if rehearsed:
            history = rehearsed.history | model.history
            model = replace(
                model, penalty=rehearsed.penalty, calibration=rehearsed.calibration, history=history
            )
        return model

    def _rehearse(self, examples: Sequence[Example]) -> AcousticModel | None:
        """Train without some speakers, and tune on them what training itself cannot."""
        stride = -(-sum(example.frames for example in examples) // _MOST_REHEARSAL_FRAMES)
        chosen = set(sorted({example.utterance.id for example in examples})[::stride])
        kept, held_out = hold_out(
            [example for example in examples if example.utterance.id in chosen]
        )
        held_out = [e for e in held_out if e.words and e.kind != "repeat"]
        if sum(len(example.words) for example in held_out) < _FEWEST_HELD_OUT_WORDS:
            return None
        model = self._fit(
            kept, with_settings(self.config, {"training.speaker_adaptive": False}), "Rehearsal"
        )
        unheard = self._unheard(held_out, model)
        tuned = self.config.training.penalty is None and not model.isolated
        penalties = penalty.candidates(model.penalty) if tuned else np.array([model.penalty])
        rates = penalty.error_rates(model, unheard, penalties)
        best = penalty.best_place(rates)
        log.info(
            "Held-out speech: %.1f%% WER%s",
            rates[best],
            f" at word penalty {penalties[best]:g}" * tuned,
        )
        model = replace(
            model, penalty=float(penalties[best]), history={"held_out_wer": float(rates[best])}
        )
        # A recording with no speaker label is the harder case, and the one to be safe for.
        alone = self._unheard(
            held_out, replace(model, normalizer=replace(model.normalizer, by_speaker=False))
        )
        return replace(model, calibration=calibrate(model, alone))

    def _unheard(self, examples: Sequence[Example], model: AcousticModel) -> TrainingSet:
        return lda.observed(
            TrainingSet.of(examples, model.normalizer, False, self.workspace), model
        )

    def _fit(
        self,
        examples: Sequence[Example],
        config: Config,
        title: str,
        validation: Sequence[Example] = (),
    ) -> AcousticModel:
        originals = [example for example in examples if example.kind == "original"]
        sums = np.sum([example.sums for example in examples if example.words], axis=0)
        normalizer = self.initial.normalizer if self.initial else self.normalizer.trained(sums)
        # A sentence's own mean is near its speaker's, so only lone words need the second view.
        both_views = config.normalization.both_views and all(len(e.words) <= 1 for e in examples)
        data = TrainingSet.of(examples, normalizer, both_views, self.workspace)
        prepared: dict[Any, TrainingSet] = {}

        def accuracy(model: AcousticModel) -> float:
            if model.projection not in prepared:
                prepared[model.projection] = self._unheard(validation, model)
            rates = penalty.error_rates(
                model, prepared[model.projection], np.array([model.penalty])
            )
            return 100 - float(rates[0])

        trainer = Trainer(data, title, accuracy if validation else None)
        if self.initial:
            model = trainer.from_model(replace(self.initial, config=config))
        else:
            model = trainer.from_flat_start(config, normalizer, self.dictionary)
        history = {
            "utterances": len(originals),
            "speakers": len({example.utterance.speaker for example in originals} - {None}),
            "frames": sum(example.frames for example in originals),
            "log_likelihoods": trainer.log_likelihoods,
            "held_out_accuracies": trainer.accuracies,
        }
        return replace(model, history=history)
