from pathlib import Path
from typing import Annotated

import typer

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]


def command(
    first: Folder,
    second: Folder,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON alone.")] = False,
) -> None:
    """Set two results side by side: the second less the first.

    It prints the settings and versions that differ, each shared arm's headline figures, and the claims of
    both. With repeats on both sides it gives intervals: paired if the seeds are the same, and otherwise by
    Welch's rule. Two results of one arm each are compared whatever the arms' names.
    """
    import msgspec

    from cachebed.campaign.comparison import compare
    from cachebed.report.comparison import print_comparison

    comparison = compare(first, second)
    if as_json:
        typer.echo(msgspec.json.format(msgspec.json.encode(comparison.as_json())).decode())
    else:
        print_comparison(comparison)
