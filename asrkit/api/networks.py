"""The network that a recognition mode asks for."""

from dataclasses import replace

from asrkit.acoustic.model import AcousticModel
from asrkit.base.errors import AsrkitError, Problem, some, warn
from asrkit.base.files import PathLike
from asrkit.corpus.text import read_text
from asrkit.search import network as networks
from asrkit.search.network import Gap, Network

_SENTENCE_MARKS = ("<s>", "</s>", "!ENTER", "!EXIT", "SENT-START", "SENT-END")


def chosen_network(
    model: AcousticModel,
    connected: bool | None,
    grammar: PathLike | None,
    lm: PathLike | None,
    lm_scale: float,
    encoding: str | None,
) -> tuple[Network, bool]:
    """The network, and whether it is of isolated words."""
    if sum(mode is not None for mode in (connected, grammar, lm)) > 1:
        cause = "--isolated, --connected, --grammar and --lm exclude each other"
        raise AsrkitError("recognize", cause, "Give one")
    words = model.lexicon.words
    if grammar is not None:
        from asrkit.formats.grammars import parse_grammar

        written = parse_grammar(read_text(grammar, encoding), grammar, words)
        spoken = _in_models_words(written, model, grammar)
        if unknown := [word for word in spoken.words if word not in words]:
            remedy = "Check the spelling, or train with the word"
            raise AsrkitError(grammar, f"the model has no word {some(map(repr, unknown))}", remedy)
        return networks.with_gaps(spoken), False
    if lm is not None:
        from asrkit.formats.arpa import parse_arpa

        bigram = parse_arpa(read_text(lm, encoding), lm, _spellings(model))
        if missing := [word for word in words if word not in bigram.unigrams]:
            cause = f"it lacks {some(map(repr, missing))}, which cannot be recognized"
            if len(missing) == len(words):
                raise AsrkitError(lm, cause, "Give a language model of the model's words")
            warn(Problem(str(lm), cause, "Add them to the language model"))
        if extra := [w for w in bigram.unigrams if w not in words and w.upper() not in ("<S>", "</S>", "<UNK>")]:
            warn(Problem(str(lm), f"the model has no word {some(map(repr, extra))}", "Train with them"))
        return networks.weighted(bigram, words, lm_scale), False
    isolated = model.isolated if connected is None else not connected
    return (networks.isolated if isolated else networks.loop)(words), isolated


def _spellings(model: AcousticModel) -> dict[str, str]:
    """The model's word for a spelling: itself, or the only one that differs just in case."""
    folded: dict[str, list[str]] = {}
    for word in model.lexicon.words:
        folded.setdefault(word.casefold(), []).append(word)
    return {key: words[0] for key, words in folded.items() if len(words) == 1}


def _in_models_words(written: Network, model: AcousticModel, path: PathLike) -> Network:
    """HTK's grammars spell out silences; where the model has no such word, they are gaps."""
    spellings = _spellings(model)

    def spoken(label: str | Gap) -> str | Gap:
        if isinstance(label, Gap) or label in model.lexicon.words:
            return label
        if label.casefold() in spellings:
            return spellings[label.casefold()]
        return Gap.SILENCE if label in _SENTENCE_MARKS or label.lower() in ("sil", "sp") else label

    return replace(written, links=[link._replace(label=spoken(link.label)) for link in written.links])
