from typing import Any

import click

from asrkit.base.errors import log
from asrkit.cli import options


@click.command("train")
@options.data
@click.option("-o", "--output", required=True, type=options.PATH, help="The model file to write.")
@options.config
@options.reading
@options.workers
def command(data: list[str], config: str | None, settings: list[str], reading: Any, **rest: Any) -> None:
    """Train a model on recordings and their transcripts.

    \b
    Example:
      asrkit train train.tsv -o words.model --set model.states=8
    """
    from asrkit import train

    chosen = options.configure(config, settings, reading.encoding)
    model = train(options.read(data, reading, "train"), config=chosen, **rest)
    log.info("%s: a model of %d words", rest["output"], len(model.words))
