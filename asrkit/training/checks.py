"""What is wrong with a training corpus, found before training starts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Protocol, TypeVar

from asrkit.acoustic.model import AcousticModel
from asrkit.base.errors import Problem, some, suggest
from asrkit.config.schema import Config
from asrkit.corpus.utterance import Utterance, where
from asrkit.language.dictionary import Dictionary
from asrkit.training.sizing import FEWEST_STATES, fewest_frames, fixed_states
from asrkit.training.transcripts import is_running_text


class _Measured(Protocol):
    @property
    def utterance(self) -> Utterance: ...

    @property
    def words(self) -> tuple[str, ...]: ...

    @property
    def frames(self) -> int: ...


Measured = TypeVar("Measured", bound=_Measured)


def shortest_words(
    config: Config, dictionary: Dictionary | None, initial: AcousticModel | None
) -> Callable[[str], int | None]:
    """A function that gives the fewest frames of a word, or None if it can have no model."""
    shape = config.model
    if initial:
        frames, words = cache(initial.topology.fewest_frames), initial.lexicon.words

        def shortest(word: str) -> int | None:
            if word in words:
                return min(sum(map(frames, units)) for units in words[word])
            if word in initial.lexicon.pause_names:
                return 0
            return 1 if word in initial.lexicon.silence_names else None

        return cache(shortest)
    if dictionary:
        phone = fewest_frames(shape.phone_states or FEWEST_STATES, shape)
        # A word that the lexicon lacks is trained as spoken noise.
        return lambda word: phone * min(map(len, dictionary[word])) if word in dictionary else 1
    return lambda word: fewest_frames(fixed_states(word, shape) or FEWEST_STATES, shape)


def usable(
    examples: Sequence[Measured], shortest: Callable[[str], int | None]
) -> tuple[list[Measured], list[Problem]]:
    """The examples that can be trained on, and why the others cannot."""
    kept, problems = [], []
    for example in examples:
        needed = sum(shortest(word) or 0 for word in example.words)
        if not example.words:
            cause, remedy = "has no transcript", "Write its words, or leave it out"
        elif unknown := [
            repr(word) for word in dict.fromkeys(example.words) if shortest(word) is None
        ]:
            cause = f"the model has no word {some(unknown)}"
            remedy = "Check its spelling, or train a model with it"
        elif not example.frames:
            cause, remedy = "holds only digital silence", "Check the recording"
        elif example.frames < needed:
            cause = (
                f"too short for its transcript: {example.frames} frames, and {needed} are needed"
            )
            remedy = "Check the transcript, or use fewer states"
        else:
            kept.append(example)
            continue
        problems.append(Problem(where(example.utterance), cause, remedy))
    return kept, problems


def rare_words(examples: Sequence[Measured], fewest: int) -> Iterator[Problem]:
    counts = Counter(word for example in examples for word in example.words)
    if is_running_text(counts):  # which has one warning, with a better remedy
        return
    first = {word: example for example in reversed(examples) for word in example.words}
    for word, count in sorted(counts.items()):
        if count < fewest:
            cause = f"the word {word!r} has only {count} example{'s' * (count > 1)}"
            remedy = f"Record {fewest} or more, or check its spelling"
            yield Problem(where(first[word].utterance), cause, remedy)


def unknown_sized_words(
    examples: Sequence[Measured], config: Config, initial: AcousticModel | None
) -> Iterator[Problem]:
    spoken = {word for example in examples for word in example.words}
    known = sorted(initial.lexicon.words if initial else spoken)
    for word in sorted(config.model.words.keys() - known) if known else ():
        yield Problem("model.words", f"{word!r} is in no transcript", suggest(word, known))
