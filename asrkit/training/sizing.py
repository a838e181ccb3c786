"""How many states each word gets, and how many Gaussians each state."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.topology import Topology
from asrkit.base.arrays import Ints
from asrkit.config.schema import ModelShape
from asrkit.training.flat_start import build_units
from asrkit.training.shards import Item

FEWEST_STATES = 3
_MOST_STATES = 60
_OUTLIER = 0.2  # an utterance under this share of its expected length shrinks no model


def fixed_states(word: str, shape: ModelShape) -> int | None:
    return (word in shape.words and shape.words[word].states) or shape.states


def fewest_frames(states: int, shape: ModelShape) -> int:
    """The length of the shortest path through a word."""
    return max(1, states // 2) if shape.skips else states


def state_counts(
    lengths: Mapping[str, float], items: Iterable[Item], shape: ModelShape, step_s: float
) -> dict[str, int]:
    """States in proportion to each word's `lengths` in frames, few enough for its utterances."""
    wanted = {word: frames * step_s * 1000 / shape.state_ms for word, frames in lengths.items()}
    free = {
        word: int(np.clip(round(states), FEWEST_STATES, _MOST_STATES))
        for word, states in wanted.items()
        if not fixed_states(word, shape)
    }
    fixed = {word: fixed_states(word, shape) or 0 for word in wanted if word not in free}
    for item in items if free else ():
        frames = item.stop - item.start
        if not item.words or frames < _OUTLIER * sum(lengths[word] for word in item.words):
            continue
        while sum(fewest_frames(free.get(w) or fixed[w], shape) for w in item.words) > frames:
            longest = max(item.words, key=lambda word: free.get(word, 0))
            if free.get(longest, 0) <= FEWEST_STATES:
                break
            free[longest] -= 1
    return {word: free.get(word) or fixed[word] for word in wanted}


def measured_lengths(model: AcousticModel, items: Iterable[Item], views: float) -> dict[str, float]:
    """Each word's mean length in frames, from the occupancy of its states."""
    examples = Counter(word for item in items for word in item.words)
    return {
        word: model.occupancy[model.topology.densities(unit)].sum() * views / examples[word]
        for word, ((unit,),) in model.lexicon.words.items()
    }


def resized(model: AcousticModel, sizes: Mapping[str, int]) -> AcousticModel:
    """New states laid evenly over the time that the old ones took, each a copy of the nearest."""
    units, lexicon = build_units(sizes, model.config.model)
    origins = []
    for unit, size in enumerate(sizes.values()):
        old = np.array(model.topology.densities(unit))
        elapsed = np.cumsum(model.occupancy[old] + 1e-6)
        origins += old[elapsed.searchsorted((np.arange(size) + 0.5) / size * elapsed[-1])].tolist()
    for unit in lexicon.silent_units:
        units[unit] = units[unit]._replace(arcs=model.topology.unit(unit).arcs)
    taken = np.array(origins + model.silent_densities)
    return replace(
        model,
        lexicon=lexicon,
        topology=Topology.of(units),
        emissions=model.gaussians.taken(taken),
        occupancy=model.occupancy[taken],
    )


def mixture_counts(model: AcousticModel) -> Ints:
    """The Gaussians that each density should end with. Silence may have twice as many."""
    shape = model.config.model
    factor = np.ones(model.emissions.count, np.int64)
    factor[model.silent_densities] = 2
    if shape.mixtures:
        counts = shape.mixtures * factor
    else:
        supported = np.sqrt(model.occupancy / shape.gaussian_frames).round().astype(np.int64)
        counts = np.clip(supported, 1, shape.max_mixtures * factor)
    for word, size in shape.words.items():
        if size.mixtures and word in model.lexicon.words:
            for unit in {unit for variant in model.lexicon.words[word] for unit in variant}:
                counts[model.topology.densities(unit)] = size.mixtures
    return counts
