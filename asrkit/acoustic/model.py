"""Everything needed to recognize."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from asrkit.acoustic.emissions import Emissions
from asrkit.acoustic.lexicon import Lexicon
from asrkit.acoustic.normalizer import Normalizer
from asrkit.acoustic.topology import Topology
from asrkit.base.arrays import Floats
from asrkit.config.schema import Config
from asrkit.frontend.pipeline import Pipeline, pipeline


@dataclass(frozen=True, eq=False)
class AcousticModel:
    config: Config  # its front end has a sample rate
    normalizer: Normalizer
    lexicon: Lexicon
    topology: Topology
    emissions: Emissions
    occupancy: Floats  # (densities,): training frames in the last iteration
    isolated: bool = False  # trained on one word an utterance
    penalty: float = 0.0
    history: dict[str, Any] = field(default_factory=dict)  # how it was trained, for people

    @property
    def frontend(self) -> Pipeline:
        return pipeline(self.config.frontend)

    @cached_property
    def structure(self) -> bytes:
        """Equal for two models whose graphs are the same, whatever their parameters."""
        t = self.topology
        arrays = (t.first_state, t.density, t.first_arc, t.source, t.target)
        return hashlib.sha1(repr(self.lexicon).encode() + b"|".join(map(bytes, arrays))).digest()

    @property
    def silent_densities(self) -> list[int]:
        units = self.lexicon.silent_units
        return sorted({density for unit in units for density in self.topology.densities(unit)})

    def is_sound(self) -> bool:
        columns = len(self.frontend.columns)
        return (
            self.normalizer.is_sound(columns)
            and self.emissions.is_sound(columns)
            and self.topology.is_sound(self.emissions.count)
            and self.lexicon.is_sound(len(self.topology.names))
            and self.occupancy.shape == (self.emissions.count,)
        )
