"""The models that come with asrkit."""

from functools import cache
from pathlib import Path

from asrkit.acoustic import model_file
from asrkit.acoustic.model import AcousticModel

FILES = {file.stem: file for file in (Path(__file__).parents[1] / "models").glob("*.model")}
# Users' verifiers are made of this network's densities, so a new one must ship beside it.
ENGLISH_NETWORK = "483e2d2f45a514df"  # its fingerprint


@cache
def english() -> AcousticModel:
    return model_file.load(FILES["english"])
