"""Which word sequences are allowed. Transcripts, loops and grammars differ only here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple


class Gap(Enum):
    """What a link may hold instead of a word."""

    NOTHING = 0
    PAUSE = 1  # the model's optional pause between words
    SILENCE = 2  # its optional silence at an end


class Link(NamedTuple):
    source: int
    target: int
    label: str | Gap = Gap.NOTHING
    weight: float = 0.0  # log probability


@dataclass
class Network:
    """A word graph that starts at junction 0."""

    links: list[Link] = field(default_factory=list)
    finals: list[int] = field(default_factory=list)
    size: int = 1

    def junction(self) -> int:
        self.size += 1
        return self.size - 1

    def link(self, source: int, target: int, label: str | Gap = Gap.NOTHING, weight: float = 0.0) -> None:
        self.links.append(Link(source, target, label, weight))

    def extend(self, source: int, label: str | Gap, weight: float = 0.0) -> int:
        """Link `source` to a new junction, and return that."""
        self.link(source, self.junction(), label, weight)
        return self.size - 1

    @property
    def words(self) -> list[str]:
        return list(dict.fromkeys(link.label for link in self.links if isinstance(link.label, str)))


def transcript(words: Sequence[str]) -> Network:
    network = Network()
    at = network.extend(0, Gap.SILENCE)
    for position, word in enumerate(words):
        at = network.extend(network.extend(at, Gap.PAUSE) if position else at, word)
    network.finals.append(network.extend(at, Gap.SILENCE) if words else at)
    return network


def isolated(words: Iterable[str]) -> Network:
    """Each word has an end of its own, so one search ranks them all."""
    network = Network()
    start = network.extend(0, Gap.SILENCE)
    network.finals += [network.extend(network.extend(start, word), Gap.SILENCE) for word in words]
    return network


def loop(words: Iterable[str]) -> Network:
    network = Network()
    start, end = network.extend(0, Gap.SILENCE), network.junction()
    for word in words:
        network.link(start, end, word)
    network.link(end, start, Gap.PAUSE)
    network.finals.append(network.extend(end, Gap.SILENCE))
    return network
