"""Corrupted copies of the training utterances, made as their features are extracted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from asrkit.config.schema import Augmentation
from asrkit.corpus.corruption import Corruption, babble_talkers, generator
from asrkit.corpus.utterance import Utterance


def copies(utterances: Sequence[Utterance], config: Augmentation, seed: int) -> Iterator[Utterance]:
    talkers = babble_talkers(utterances, seed)
    for utterance in utterances:
        for speed in config.speeds:
            yield replace(
                utterance, _stored=None, _corruption=Corruption(0, speed), _copy=f"speed {speed}"
            )
        for copy in range(config.noisy_copies):
            rng = generator(seed, utterance.id, copy)
            noise = config.noises[rng.integers(len(config.noises))] if config.noises else None
            in_room = config.rooms and rng.random() < config.room_share
            corruption = Corruption(
                seed=int(rng.integers(2**32)),
                speed=float(rng.choice([1.0, *config.speeds])),
                pad_s=(rng.uniform(0, config.pad_s), rng.uniform(0, config.pad_s)),
                room=config.rooms[rng.integers(len(config.rooms))] if in_room else None,
                noise=noise,
                snr_db=rng.uniform(config.lowest_snr_db, config.highest_snr_db),
                talkers=talkers if noise == "babble" else (),
            )
            yield replace(utterance, _stored=None, _corruption=corruption, _copy=f"noise {copy}")
            if noise not in (None, "babble") and rng.random() < config.noise_only_share:
                alone = replace(corruption, keep_speech=False)
                yield replace(
                    utterance, text="", _stored=None, _corruption=alone, _copy=f"noise alone {copy}"
                )
