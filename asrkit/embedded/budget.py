"""What a word model costs a small chip, by the formulas of Yuan's sections 5.4 and 6.1."""

from typing import NamedTuple

from asrkit.acoustic.gaussians import GaussianMixtures
from asrkit.acoustic.model import AcousticModel

# Yuan timed one frame of 26 features on a 160 MHz DSP (section 4.2). These are his times in cycles.
_THESIS_MHZ = 160
_CYCLES_A_MS = 1000 * _THESIS_MHZ
_FRONTEND = 0.67 * _CYCLES_A_MS
_GAUSSIAN_A_COLUMN = 0.0128 * _CYCLES_A_MS / 26
_STATE = 0.0019 * _CYCLES_A_MS
_ENTRY_STATE = 0.0027 * _CYCLES_A_MS


class Chip(NamedTuple):
    memory_kb: float = 64  # 32k words of 16 bits
    mhz: float = _THESIS_MHZ


class WordModel(NamedTuple):
    """Counts for one word, or their mean over a vocabulary."""

    states: float
    gaussians: float  # in all its states
    columns: int
    connected: bool = False

    @property
    def memory_words(self) -> float:
        """Means and variances, a weight and a constant a Gaussian, two transitions a state."""
        return 2 * self.gaussians * self.columns + 2 * self.gaussians + 2 * self.states

    @property
    def cycles(self) -> float:
        entry = (_ENTRY_STATE - _STATE) * self.connected
        return self.gaussians * self.columns * _GAUSSIAN_A_COLUMN + self.states * _STATE + entry

    def fit_in_memory(self, chip: Chip) -> int:
        return int(chip.memory_kb * 512 / self.memory_words)

    def fit_in_time(self, chip: Chip, step_s: float) -> int:
        return max(0, int((chip.mhz * 1e6 * step_s - _FRONTEND) / self.cycles))

    def frame_ms(self, words: int, chip: Chip) -> float:
        return (_FRONTEND + words * self.cycles) / (chip.mhz * 1000)


def word_model(model: AcousticModel) -> WordModel:
    """The mean over the vocabulary. Only a model of plain mixtures counts its Gaussians."""
    topology = model.base_topology
    silent = set(model.silent_densities)
    spoken = [units for units, *_ in model.lexicon.words.values()]
    densities = [
        d for units in spoken for unit in units for d in topology.densities(unit) if d not in silent
    ]
    has_gaussians = isinstance(model.emissions, GaussianMixtures)
    gaussians = int(model.gaussians.sizes[densities].sum()) if has_gaussians else 0
    return WordModel(
        len(densities) / len(spoken), gaussians / len(spoken), model.dimension, not model.isolated
    )
