"""The threshold at which a model of sentences refuses what lies outside a small grammar.

Among a few words the best one always wins, so each must beat a model of any speech instead.
"""

import numpy as np

from asrkit.acoustic.calibration import Calibration
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.phone_set import SPOKEN_NOISE
from asrkit.base.progress import track
from asrkit.search.confidence import Competition
from asrkit.search.paths import word_spans
from asrkit.search.spotting.verification import calibration_for
from asrkit.training.alignments import aligned
from asrkit.training.calibration import report_loss
from asrkit.training.shards import Shard, TrainingSet

_FEWEST_WORDS = 15
# Held-out sentences flatter a model. These scores lose 6% of lone words from home microphones.
_NETWORK_IN_NEW_ROOMS, _MIXTURES_IN_NEW_ROOMS = 0.2, -1.2


def grammar_calibration(model: AcousticModel, held_out: TrainingSet) -> Calibration | None:
    """`model` has a competitor, and has not met the speakers."""
    found = held_out.workspace.workers.map(_scores, model, held_out.shards)
    scores = [score for own in track(found, "Competitor", len(held_out.shards)) for score in own]
    if len(scores) < _FEWEST_WORDS:
        return None
    in_new_rooms = _NETWORK_IN_NEW_ROOMS if model.network else _MIXTURES_IN_NEW_ROOMS
    least = min(float(np.quantile(scores, model.config.training.reject_loss)), in_new_rooms)
    report_loss(np.less(scores, least).tolist(), "With a grammar, --reject")
    return calibration_for(least)


def _scores(model: AcousticModel, shard: Shard) -> list[float]:
    competition, scores = Competition(), []
    for item, values in shard.utterances():
        if SPOKEN_NOISE in item.words or not model.lexicon.words.keys() >= set(item.words):
            continue
        recognizer, path = aligned(model, item, values)
        spans = list(word_spans(recognizer.graph.words, path)) if path else []
        scores += competition.scores(model, values, spans)
    return scores
