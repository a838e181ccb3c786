"""Dictionaries, and giving a sub-word model words that it never heard."""

from collections.abc import Collection

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.phone_set import Dictionary
from asrkit.api.model import Model, parts_of
from asrkit.base.errors import AsrkitError, Problem, fail, some, warn
from asrkit.base.files import PathLike
from asrkit.corpus.dictionary import parse_dictionary
from asrkit.corpus.text import read_text
from asrkit.training.subwords import with_words

_SILENCES = ("sp", "sil", "SIL")
_LARGEST_TASK_DICTIONARY = 20_000  # a larger one is a language's, not the user's vocabulary


def read_dictionary(path: PathLike, spoken: Collection[str], encoding: str | None) -> Dictionary:
    """A spoken word that the file has only in another case takes that entry over."""
    dictionary = {
        word: list(dict.fromkeys(map(_without_pause, ways)))
        for word, ways in parse_dictionary(read_text(path, encoding), path).items()
        if word in spoken or any(p not in _SILENCES for phones in ways for p in phones)
    }
    folded = {word.casefold(): word for word in dictionary}
    respelt = {
        w: folded[w.casefold()]
        for w in sorted(spoken)
        if w not in dictionary and w.casefold() in folded
    }
    outdated = set(respelt.values()) - set(spoken)
    kept = {word: ways for word, ways in dictionary.items() if word not in outdated}
    return kept | {word: dictionary[entry] for word, entry in respelt.items()}


def _without_pause(phones: tuple[str, ...]) -> tuple[str, ...]:
    """HTK's dictionaries end each word in a pause, which our models have of their own."""
    return phones[:-1] if len(phones) > 1 and phones[-1] in _SILENCES else phones


def with_unheard_words(model: AcousticModel, dictionary: Dictionary, path: str) -> AcousticModel:
    assert model.phones is not None
    unheard = {word: ways for word, ways in dictionary.items() if word not in model.lexicon.words}
    if len(unheard) > _LARGEST_TASK_DICTIONARY:
        cause = f"its {len(unheard):,} words that were never spoken are not in the model"
        warn(Problem(path, cause, "Add those that you need with `asrkit add-words`"))
        return model
    covered = model.phones.covered(unheard)
    if left_out := [word for word in unheard if word not in covered]:
        warn(
            Problem(
                path,
                f"{some(map(repr, left_out))} left out, for phones that no recording has",
                "Record them",
            )
        )
    return with_words(model, covered)


def add_words(model: Model | PathLike, lexicon: PathLike, *, encoding: str | None = None) -> Model:
    """A model trained with a lexicon, with the words of `lexicon` added or respelt."""
    parts = parts_of(model)
    if parts.phones is None:
        raise AsrkitError("the model", "has whole words and no phones", "Train it with --lexicon")
    dictionary = read_dictionary(lexicon, parts.lexicon.words, encoding)
    covered = parts.phones.covered(dictionary)
    for word in (word for word in dictionary if word not in covered):
        unknown = sorted(set(dictionary[word][0]) - parts.phones.trees.keys())
        fail(
            Problem(
                str(lexicon), f"{word!r} has phones with no model: {some(unknown)}", "Respell it"
            )
        )
    if not covered:
        raise AsrkitError(
            lexicon, "no word could be added", f"Use the phones {some(parts.phones.trees, 100)}"
        )
    return Model(with_words(parts, covered))
