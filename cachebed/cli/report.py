from pathlib import Path
from typing import Annotated

import typer

from cachebed.cli.options import Verbose


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")], verbose: Verbose = False
) -> None:
    """Build a result's report and summary again from its records."""
    from cachebed.campaign.publish import publish

    publish(folder, {}, verbose=verbose)
