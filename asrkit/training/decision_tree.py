"""Tying the states of a phone across its contexts, with questions found from the data."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from asrkit.acoustic.phone_set import Context, Tree
from asrkit.base.arrays import Floats

Question = tuple[str, frozenset[str]]  # a field of a Context, and the values that answer yes


def log_likelihood(moments: Floats, floor: Floats) -> Floats:
    """Of frames under their own Gaussian, but for a constant. `moments` is (..., 3, columns)."""
    count = np.maximum(moments[..., 0, :], 1e-9)
    variance = moments[..., 2, :] / count - (moments[..., 1, :] / count) ** 2
    return -(count * np.log(np.maximum(variance, floor))).sum(-1) / 2


def phone_classes(moments: dict[str, Floats], floor: Floats) -> list[frozenset[str]]:
    """Every cluster met while merging, again and again, the two that sound most alike."""
    clusters = [frozenset([phone]) for phone in moments]
    sums, found = np.array(list(moments.values())), list(clusters)
    while len(clusters) > 2:
        alone = log_likelihood(sums, floor)
        loss = alone + alone[:, None] - log_likelihood(sums + sums[:, None], floor)
        np.fill_diagonal(loss, np.inf)
        i, j = sorted(divmod(int(loss.argmin()), len(clusters)))
        clusters[i] |= clusters.pop(j)
        sums[i] += sums[j]
        sums = np.delete(sums, j, 0)
        found.append(clusters[i])
    return found


def questions(
    contexts: Sequence[Context], classes: Sequence[frozenset[str]], about_words: bool
) -> Iterator[Question]:
    for side in ("left", "right"):
        yield from ((side, phones) for phones in [frozenset([""]), *classes])
    if about_words:
        yield from (("word", frozenset([word])) for word in sorted({c.word for c in contexts}))


def grow(
    contexts: Sequence[Context],
    moments: Floats,
    asked: Sequence[Question],
    fewest_frames: float,
    floor: Floats,
    new_leaf: Callable[[Floats], int],
) -> Tree:
    """Split by the best question while both sides keep `fewest_frames` and the gain is real."""
    answers = np.array([[getattr(c, field) in values for c in contexts] for field, values in asked])

    def branch(members: np.ndarray, depth: int) -> Tree:
        whole = moments[members].sum(0)
        yes = np.tensordot(answers[:, members], moments[members], 1)
        gain = (
            log_likelihood(yes, floor)
            + log_likelihood(whole - yes, floor)
            - log_likelihood(whole, floor)
        )
        gain[np.minimum(yes[:, 0, 0], whole[0, 0] - yes[:, 0, 0]) < fewest_frames] = 0
        best = int(gain.argmax())
        # The Bayesian information criterion, for one more mean and variance a column.
        if gain[best] <= len(floor) * np.log(max(whole[0, 0], 2)) or depth == 100:
            return new_leaf(whole)
        field, values = asked[best]
        sides = (members[answers[best, members]], members[~answers[best, members]])
        return (field, tuple(sorted(values)), *(branch(side, depth + 1) for side in sides))

    return branch(np.arange(len(contexts)), 0)
