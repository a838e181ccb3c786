import click

from asrkit.cli import options


@click.command("add-words")
@options.model
@click.argument("lexicon", type=options.PATH)
@options.model_output
@options.encoding
def command(model: str, lexicon: str, output: str, encoding: str | None) -> None:
    """Teach a model of phones new words from their pronunciations.

    \b
    Example:
      asrkit add-words phones.model names.dict -o wider.model
    """
    from asrkit import add_words

    add_words(model, lexicon, encoding=encoding).save(output)
