"""Utterances as training examples, with every problem reported before training starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.normalizer import Normalizer
from asrkit.base.errors import Problem, fail, refuse, warn
from asrkit.base.workers import Workers
from asrkit.config.schema import Config
from asrkit.corpus import noises
from asrkit.corpus.stored import stored_features
from asrkit.corpus.utterance import Utterance, repeated_ids
from asrkit.language.dictionary import Dictionary
from asrkit.store.cache import cached_features
from asrkit.store.feature_index import OwnFeatures
from asrkit.store.features import refuse_other_features
from asrkit.store.recordings import has_audio
from asrkit.training import augmentation, checks, transcripts
from asrkit.training.examples import Example, Kind, survey


@dataclass
class Checker:
    config: Config
    normalizer: Normalizer
    folder: Path  # for the features of audio
    workers: Workers

    def for_training(
        self,
        utterances: Sequence[Utterance],
        dictionary: Dictionary | None,
        initial: AcousticModel | None,
    ) -> list[Example]:
        """The usable examples, in order of id."""
        found, failures = self.surveyed(utterances)
        examples, unusable = checks.usable(
            found, checks.shortest_words(self.config, dictionary, initial)
        )
        for problem in (*failures, *unusable):
            fail(problem)
        if dictionary is None and initial is None:
            for problem in checks.rare_words(examples, self.config.training.few_examples):
                warn(problem)
        fatal = [
            *repeated_ids(utterances),
            *checks.unknown_sized_words(examples, self.config, initial),
        ]
        if not examples:
            fatal.append(Problem("train", "no utterance can be used", "Mend the problems above"))
        refuse(fatal)
        return examples

    def for_testing(self, utterances: Sequence[Utterance]) -> list[Example]:
        examples, failures = self.surveyed(utterances)
        examples, unusable = checks.usable(examples, lambda word: 0)
        for problem in (*failures, *unusable):
            fail(problem)
        return examples

    def report_unaligned(self, examples: Sequence[Example], model: AcousticModel) -> None:
        """Word sizes follow the bulk of the data, so a stray sliver may have had no path."""
        originals = [example for example in examples if example.kind is Kind.ORIGINAL]
        shortest = checks.shortest_words(self.config, None, model)
        for problem in checks.usable(originals, lambda word: shortest(word) or 1)[1]:
            fail(problem)

    def check_augmentation(self, utterances: Sequence[Utterance]) -> None:
        config = self.config.augmentation
        without_audio = sum(not has_audio(utterance) for utterance in utterances)
        if (config.speeds or config.noisy_copies) and without_audio:
            cause = f"{without_audio} utterances have no audio to make copies of"
            warn(Problem("augmentation", cause, "For the best accuracy, train on the audio"))
        if config.noisy_copies or self.config.neural.enabled:
            noises.check_files(config.noises, config.rooms, self.config.frontend.sample_rate or 0)

    def corrupted_copies(
        self, examples: Sequence[Example], backgrounds: Sequence[Utterance]
    ) -> list[Example]:
        originals = [example.utterance for example in examples if has_audio(example.utterance)]
        copies = augmentation.copies(originals, self.config.augmentation, self.config.training.seed)
        surveyed, _ = self.surveyed([*copies, *backgrounds])
        # A sliver that is lost by speeding it up is no loss, since its original stays.
        return [copy for copy in surveyed if copy.frames]

    def surveyed(self, utterances: Sequence[Utterance]) -> tuple[list[Example], list[Problem]]:
        frontend = self.config.frontend
        extracted: list[tuple[Utterance, OwnFeatures]] = []
        waiting, failures = [], []
        for utterance in utterances:
            stored = stored_features(utterance)
            if isinstance(stored, OwnFeatures) and stored.frontend == frontend:
                extracted.append((utterance, stored))
            else:
                waiting.append(utterance)
        found = cached_features(waiting, frontend, self.folder, self.workers)
        for utterance, features in zip(waiting, found, strict=True):
            if isinstance(features, Problem):
                failures.append(features)
            else:
                extracted.append((utterance, features))
        extracted.sort(key=lambda pair: pair[0].id)
        examples, unreadable = survey(extracted, self.normalizer, self.workers)
        return examples, failures + unreadable


def examples_for(
    model: AcousticModel, utterances: Sequence[Utterance], folder: Path, workers: Workers
) -> list[Example]:
    """The utterances that `model` can align, with their words spelt as it spells them."""
    refuse_other_features(model, utterances)
    checker = Checker(model.config, model.normalizer, folder, workers)
    return checker.for_training(transcripts.matched_to_model(utterances, model), None, model)
