"""Settings for teaching keywords. Each default and its help stand here alone."""

from typing import Annotated

from asrkit.config.fields import Section, about


class Teaching(Section, frozen=True):
    """Keywords that the preset `keyword` learns from clips, for `spot`."""

    enabled: Annotated[
        bool,
        about(
            "Each transcript is a keyword, and is learnt on the network of the model `english`. "
            "Of the other sections, only `augmentation` applies."
        ),
    ] = False
    state_ms: Annotated[
        float,
        about("A keyword gets one state for this many milliseconds of its length.", ge=20, le=80),
    ] = 40.0
