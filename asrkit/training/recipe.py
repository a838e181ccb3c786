"""From checked examples to a finished model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import Normalizer
from asrkit.base.errors import log
from asrkit.config.schema import Config
from asrkit.training import penalty
from asrkit.training.examples import Example, hold_out
from asrkit.training.schedule import Trainer
from asrkit.training.shards import TrainingSet
from asrkit.training.workspace import Workspace

_PENALTY_A_COLUMN = -2.0  # stands in where there is no connected speech to tune on
_FEWEST_HELD_OUT_WORDS = 20
_MOST_REHEARSAL_FRAMES = 2_000_000


def train_model(
    examples: Sequence[Example], config: Config, normalizer: Normalizer, workspace: Workspace
) -> AcousticModel:
    def fit(some: Sequence[Example], title: str) -> AcousticModel:
        trained = normalizer.trained(np.sum([example.sums for example in some], axis=0))
        data = TrainingSet.of(some, trained, config.normalization.both_views, workspace)
        trainer = Trainer(data, title)
        model = trainer.from_flat_start(config, trained)
        history = {
            "utterances": len(some),
            "speakers": len({example.utterance.speaker for example in some} - {None}),
            "frames": sum(example.frames for example in some),
            "log_likelihoods": trainer.log_likelihoods,
        }
        return replace(model, history=history)

    isolated = all(len(example.words) == 1 for example in examples)
    chosen, notes = config.training.penalty, {}
    if chosen is None and not isolated:
        stride = -(-sum(example.frames for example in examples) // _MOST_REHEARSAL_FRAMES)
        kept, held_out = hold_out(examples[::stride])
        if sum(len(example.words) for example in held_out) >= _FEWEST_HELD_OUT_WORDS:
            rehearsal = fit(kept, "Rehearsal")
            unheard = TrainingSet.of(held_out, rehearsal.normalizer, False, workspace)
            rates = penalty.error_rates(rehearsal, unheard, penalty.PENALTIES)
            best = penalty.best_penalty(rates)
            chosen, notes = float(penalty.PENALTIES[best]), {"held_out_wer": float(rates[best])}
            log.info("Word penalty %g: %.1f%% WER on held-out speech", chosen, rates[best])
    model = fit(examples, "Iteration")
    if chosen is None:
        chosen = _PENALTY_A_COLUMN * len(model.frontend.columns)
    return replace(model, isolated=isolated, penalty=chosen, history=model.history | notes)
