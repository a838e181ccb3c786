"""Handing each iteration the bands that the last one found, as `search.bands` describes."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from asrkit.acoustic.model import AcousticModel
from asrkit.training.shards import Item, TrainingSet


@dataclass
class Beam:
    iterations: int = 0
    structure: bytes = b""  # of the model whose graphs the bands belong to
    bands: dict[tuple[Item, ...], Path] = field(default_factory=dict)  # by shard

    def applied(self, model: AcousticModel, data: TrainingSet) -> TrainingSet:
        """`data` with its bands. Other utterances or graphs have none, and get an exact pass."""
        bands = self.bands if model.structure == self.structure else {}
        drift = 0.5 ** (self.iterations - 1)  # from a flat start anything may move, and then less
        shards = [replace(s, band=bands.get(s.items), drift=drift) for s in data.shards]
        return replace(data, shards=shards)

    def advanced(self, model: AcousticModel, data: TrainingSet) -> TrainingSet:
        """As `applied`, for a pass that leaves the bands for the next."""
        new_path, shards = data.workspace.new_path, self.applied(model, data).shards
        paths = [new_path(".band") for _ in shards]
        self.bands = {shard.items: path for shard, path in zip(shards, paths, strict=True)}
        self.iterations, self.structure = self.iterations + 1, model.structure
        pairs = zip(shards, paths, strict=True)
        return replace(data, shards=[replace(shard, next_band=path) for shard, path in pairs])
