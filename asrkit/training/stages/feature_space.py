"""Moving the model and its data to the space that LDA and MLLT find."""

from asrkit.acoustic.model import AcousticModel
from asrkit.training import lda
from asrkit.training.schedule import Phase, stage
from asrkit.training.trainer import Trainer


@stage(Phase.FEATURE_SPACE, when=lambda trainer, model: model.config.model.lda)
def feature_space(trainer: Trainer, model: AcousticModel) -> AcousticModel:
    model = lda.projected(model, trainer.beam.applied(model, trainer.data))
    trainer.data = lda.in_space_of(model, trainer.data)
    return trainer.settle(model, model.config.training.split_iterations)
