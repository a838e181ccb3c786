import json

import click

from asrkit.cli import options


@click.command("info")
@options.model
@options.as_json
def command(model: str, as_json: bool) -> None:
    """Show what a model is and how it was trained.

    \b
    Example:
      asrkit info words.model
    """
    from asrkit.api.model import parts_of
    from asrkit.report.model_summary import model_record, model_text

    parts = parts_of(model)
    click.echo(
        json.dumps(model_record(parts), indent=1, ensure_ascii=False)
        if as_json
        else model_text(parts)
    )
