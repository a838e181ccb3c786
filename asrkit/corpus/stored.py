"""Utterances whose features were extracted earlier."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Protocol

from asrkit.corpus.utterance import Utterance

if TYPE_CHECKING:
    from asrkit.base.arrays import Floats
    from asrkit.config.frontend import Frontend

_FIELDS = [one.name for one in fields(Utterance)]


class StoredFeatures(Protocol):
    @property
    def frontend(self) -> "Frontend | None":
        """The front end that made them, unless another tool did."""

    def load(self) -> "Floats":
        """The features, as (frames, columns)."""


@dataclass(frozen=True, eq=False)
class StoredUtterance(Utterance):
    """Its features are used in place of its audio, which it may not have."""

    features: StoredFeatures = field(kw_only=True, repr=False)


def description(utterance: Utterance) -> dict[str, Any]:
    """The fields that every kind of utterance has."""
    return {name: getattr(utterance, name) for name in _FIELDS}


def with_features(utterance: Utterance, features: StoredFeatures) -> StoredUtterance:
    return StoredUtterance(**description(utterance), features=features)


def stored_features(utterance: Utterance) -> StoredFeatures | None:
    return utterance.features if isinstance(utterance, StoredUtterance) else None


def has_sound(utterance: Utterance) -> bool:
    """Whether it has audio or features, and not only a transcript."""
    return utterance.audio is not None or isinstance(utterance, StoredUtterance)
