"""What is wrong with a training corpus, found before training starts."""

from collections import Counter
from collections.abc import Iterator, Sequence

from asrkit.base.errors import Problem, suggest
from asrkit.config.schema import Config
from asrkit.corpus.utterance import where
from asrkit.training.examples import Example
from asrkit.training.sizing import FEWEST_STATES, fewest_frames, fixed_states


def usable(examples: Sequence[Example], config: Config) -> tuple[list[Example], list[Problem]]:
    """The examples that can be trained on, and why the others cannot."""
    kept, problems = [], []
    for example in examples:
        sizes = (fixed_states(word, config.model) or FEWEST_STATES for word in example.words)
        needed = sum(fewest_frames(states, config.model) for states in sizes)
        if not example.words:
            cause, remedy = "has no transcript", "Write its words, or leave it out"
        elif not example.frames:
            cause, remedy = "holds only digital silence", "Check the recording"
        elif example.frames < needed:
            cause = f"too short for its transcript: {example.frames} frames, and {needed} are needed"
            remedy = "Check the transcript, or use fewer states"
        else:
            kept.append(example)
            continue
        problems.append(Problem(where(example.utterance), cause, remedy))
    return kept, problems


def rare_words(examples: Sequence[Example], fewest: int) -> Iterator[Problem]:
    counts = Counter(word for example in examples for word in example.words)
    first = {word: example for example in reversed(examples) for word in example.words}
    for word, count in sorted(counts.items()):
        if count < fewest:
            cause = f"the word {word!r} has only {count} example{'s' * (count > 1)}"
            remedy = f"Record {fewest} or more, or check its spelling"
            yield Problem(where(first[word].utterance), cause, remedy)


def unknown_sized_words(examples: Sequence[Example], config: Config) -> Iterator[Problem]:
    spoken = sorted({word for example in examples for word in example.words})
    for word in config.model.words.keys() - spoken if spoken else ():
        yield Problem("model.words", f"{word!r} is in no transcript", suggest(word, spoken))
