"""`budget`: a model against a chip."""

from pathlib import Path
from typing import Any

import msgspec

from asrkit.acoustic.model import AcousticModel
from asrkit.base.errors import AsrkitError
from asrkit.base.files import read_bytes
from asrkit.embedded import c_source
from asrkit.embedded.budget import Chip, WordModel, word_model
from asrkit.embedded.quantize import quantize
from asrkit.language import network


class _Compared(msgspec.Struct):
    accuracy: float
    word_model: tuple[float, float, int]


def budget(model: AcousticModel, chip: Chip, results: str | None) -> dict[str, dict[str, Any]]:
    model.refuse_network("`budget`")
    word, words, step_s = word_model(model), len(model.lexicon.words), model.frontend.step_s
    by_memory, by_time = word.fit_in_memory(chip), word.fit_in_time(chip, step_s)
    record: dict[str, dict[str, Any]] = {
        "by_the_thesis": {
            "16-bit_words_a_model": round(word.memory_words),
            "16-bit_words_in_all": round(word.memory_words * words),
            "ms_a_frame": word.frame_ms(words, chip),
            "models_by_memory": by_memory,
            "models_by_time": by_time,
            "models_that_fit": min(by_memory, by_time),
        },
        "as_exported": _as_exported(model),
    }
    if results:
        record["most_accurate_that_fits"] = _best_size(
            _compared(Path(results)), words, chip, step_s
        )
    return record


def _best_size(cells: list[_Compared], words: int, chip: Chip, step_s: float) -> dict[str, Any]:
    """Of sizes that are as accurate, the one with the fewest Gaussians."""
    sizes = [(cell.accuracy, WordModel(*cell.word_model)) for cell in cells]
    fitting = [
        (accuracy, size)
        for accuracy, size in sizes
        if min(size.fit_in_memory(chip), size.fit_in_time(chip, step_s)) >= words
    ]
    if not fitting:
        return {"none": f"no cell fits {words} words"}
    accuracy, best = max(fitting, key=lambda pair: (pair[0], -pair[1].gaussians))
    return {"states": best.states, "mixtures": best.gaussians / best.states, "accuracy": accuracy}


def _as_exported(model: AcousticModel) -> dict[str, Any]:
    try:
        words = network.loop(model.lexicon.words, repeats=not model.isolated)
        fixed = quantize(model, words, model.penalty)
    except AsrkitError as error:
        return {"none": error.problems[0].cause}
    size, tables = fixed.frontend.fft_size, fixed.frontend.tables
    butterflies = size // 2 * (size.bit_length() - 1)
    return {
        "table_bytes": c_source.table_bytes(fixed),
        "state_bytes": c_source.state_bytes(fixed),
        "front-end_multiplications_a_frame": 3 * len(tables.window)
        + 4 * butterflies
        + 2 * size
        + tables.cosines.size,
        "gaussian_multiplications_a_frame": 2 * fixed.tables.means.size,
        "arcs_a_frame": len(fixed.tables.arc_source),
    }


def _compared(path: Path) -> list[_Compared]:
    """Each size once, with its mean accuracy over the test sets."""
    path = path / "results.json" if path.is_dir() else path
    try:
        rows = msgspec.json.decode(read_bytes(path), type=list[_Compared])
    except msgspec.MsgspecError as error:
        raise AsrkitError(
            path, f"is not what `compare` writes ({error})", "Give its output folder"
        ) from error
    sizes: dict[tuple[float, float, int], list[float]] = {}
    for row in rows:
        sizes.setdefault(row.word_model, []).append(row.accuracy)
    return [
        _Compared(sum(found) / len(found), size) for size, found in sizes.items() if min(size) > 0
    ]
