"""A second opinion on a model's words, from the network of a bundled model."""

from dataclasses import dataclass

from asrkit.acoustic.keyword import Keyword
from asrkit.base.parts import part


@part("verifier")
@dataclass(frozen=True, eq=False)
class Verifier:
    network: str  # the fingerprint of the network whose densities the keywords are made of
    densities: int
    keywords: tuple[Keyword, ...]  # one for each word that was spoken in training
    threshold: float  # the confidence below which `--reject` drops a word

    def is_sound(self) -> bool:
        return all(keyword.is_sound(self.densities) for keyword in self.keywords)
