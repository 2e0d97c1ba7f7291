from pathlib import Path
from typing import Annotated

import typer


def command(
    engine: str,
    purpose: Annotated[str, typer.Argument()] = "",
    folder: Annotated[Path | None, typer.Argument()] = None,
) -> None:
    """A worker's own. `purpose` is there to be read, by whoever waits for the lock."""
    from cachebed.campaign.workers.job import serve

    serve(engine, folder)
