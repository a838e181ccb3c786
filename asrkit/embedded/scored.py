"""What passes from a scorer to a search, in integers."""

from typing import NamedTuple

from asrkit.base.arrays import Ints


class Scored(NamedTuple):
    """The next frames of an utterance."""

    first_frame: int  # of the utterance, in the stream
    features: Ints  # a network's are ahead of its scores
    scores: Ints  # (frames, densities)
    is_last: bool
