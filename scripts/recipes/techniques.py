"""What each technique adds, by three-fold cross-validation over AN4's training speakers."""

from collections.abc import Iterator

from common import CORPORA, compared, corpus, table

from asrkit.scoring.significance import compare

LEXICON = str(CORPORA / "an4/etc/an4.dic")
SPEEDS = {"augmentation.speeds": [0.9, 1.1]}
MMI = SPEEDS | {"training.mmi_iterations": 4}
STEPS = [
    ("whole words", {"model.lda": None}, {}),
    ("whole words, LDA and MLLT: `default`", {}, {}),
    ("the same with gamma durations", {"model.durations": "gamma"}, {}),
    ("monophones, LDA and MLLT", {"model.context": "none"}, {"lexicon": LEXICON}),
    ("tied triphones", {"model.context": "triphone"}, {"lexicon": LEXICON}),
    ("tied states that may depend on the word", {}, {"lexicon": LEXICON}),
    ("+ speed perturbation", SPEEDS, {"lexicon": LEXICON}),
    ("+ MMI", MMI, {"lexicon": LEXICON}),
    ("+ fMLLR", MMI, {"lexicon": LEXICON, "adapt": True}),
    (
        "+ speaker-adaptive training: `accurate`",
        MMI | {"training.speaker_adaptive": True},
        {"lexicon": LEXICON, "adapt": True},
    ),
]


def rows() -> Iterator[list[object]]:
    fixed = {"training.rehearse": False, "training.penalty": -70}
    earlier = None
    for name, settings, options in STEPS:
        (row,) = compared(
            corpus("an4", "train"), {}, ["default"], None, fixed | settings, folds=3, **options
        )
        yield [name, row.score.wer, f"{compare(earlier, row.score).p_value:.2g}" if earlier else ""]
        earlier = row.score


table("AN4, held-out training speakers", ["system", "WER", "p against the row above"], rows())
