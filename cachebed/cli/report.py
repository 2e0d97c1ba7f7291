from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cachebed.cli.options import Verbose


class ChartFormat(StrEnum):
    svg = "svg"
    pdf = "pdf"
    png = "png"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    charts: Annotated[
        list[ChartFormat] | None,
        typer.Option(
            case_sensitive=False,
            metavar="svg|pdf|png",
            help="Also write each chart in this format; may be repeated.",
        ),
    ] = None,
    verbose: Verbose = False,
) -> None:
    """Build a result's report and summary again from its records. It runs no code from the folder."""
    from cachebed.campaign.publish import publish

    publish(folder, {}, verbose=verbose, charts=[each.value for each in charts or ()])
