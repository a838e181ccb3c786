"""`export`: a model and its search, as files for HVite or for firmware."""

import os

from asrkit.acoustic.model import AcousticModel
from asrkit.base.errors import AsrkitError, Problem, log, warn
from asrkit.base.files import write_text
from asrkit.base.guard import check_outputs
from asrkit.embedded.c_source import c_files
from asrkit.formats.htk.exporting import htk_files
from asrkit.recognition.language import with_lexicon
from asrkit.recognition.options import SearchOptions, fixed_model


def export_c(model: AcousticModel, search: SearchOptions, folder: str) -> None:
    model.refuse_network("an export")
    _write(c_files(fixed_model(model, search)), folder)


def export_htk(model: AcousticModel, search: SearchOptions, folder: str) -> None:
    model.refuse_network("an export")
    if model.cross_word:
        remedy = "Train it with --set model.context=triphone"
        raise AsrkitError("the model", "cross-word contexts cannot be exported to HTK", remedy)
    if search.lexicon is not None:
        model = with_lexicon(model, search.lexicon, search.encoding)[0]
    isolated = search.is_isolated(model)
    files = htk_files(model, isolated)
    _write(files, folder)
    penalty = search.word_penalty(model, isolated)
    log.info("Run: HVite -p %g -H models.mmf -w network.slf -S test.scp dict models.list", penalty)
    if search.penalty is not None:
        warn(Problem("--penalty", "HTK's files cannot hold it", f"Give HVite -p {penalty:g}"))
    if "hcopy.conf" not in files:
        remedy = "Make them with `asrkit extract DATA --model MODEL --format htk -o FOLDER`"
        warn(Problem(folder, "HCopy cannot make this model's features", remedy))
        if os.path.exists(stale := os.path.join(folder, "hcopy.conf")):
            warn(Problem(stale, "does not belong to this model", "Remove it"))


def _write(files: dict[str, str], folder: str) -> None:
    texts = {os.path.join(folder, name): text for name, text in files.items()}
    check_outputs(texts)
    for path, text in texts.items():
        write_text(path, text)
