import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated

import typer

from cachebed.cli.options import Changes, EngineName, NoLock, Out, Scale, Seed, check_out, warn
from nodes.errors import RunError


def command(
    scenario: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="A name from `cachebed list`, or FILE.py.")
    ] = "campus",
    engine: EngineName = "mininet",
    arm: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start with it (default: the first with a cache).")
    ] = None,
    changes: Changes = None,
    scale: Scale = "quick",
    seed: Seed = 1,
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            help="The page's port on 127.0.0.1; 0 is any (default: 8470, if free).",
        ),
    ] = None,
    no_open: Annotated[
        bool, typer.Option("--no-open", help="Print the address, and open no browser.")
    ] = False,
    out: Out = None,
    no_lock: NoLock = False,
) -> None:
    """Watch a running lab in the browser, and load it and break it by hand.

    Stop or Ctrl-C writes a result, and a scenario that repeats what was done.
    """
    from cachebed.campaign.needs import require_room
    from cachebed.cli.running import INTERRUPTED, NOT_VALID, interruptible
    from cachebed.live.browser import open_in_browser
    from cachebed.live.lab import SCRIPT, LiveLab
    from cachebed.live.server import DEFAULT_PORT, PageServer, listening
    from cachebed.results.folder import claimed
    from cachebed.results.records import REPORT
    from cachebed.scenario.choices import Choices

    check_out(out, resume=False)
    listener = listening(port)
    lab = LiveLab(Choices(scenario, scale, [arm] if arm else (), changes or (), seed, engine=engine))
    lab.engine.require()
    require_room([lab.needs])
    warn(lab.warnings)
    server, is_valid = PageServer(lab.board, listener), True
    if port is None and server.port != DEFAULT_PORT:
        warn([f"port {DEFAULT_PORT} is in use, so the page is on {server.port}"])
    with (
        claimed(out, f"{lab.name}-live", resume=False) as folder,
        interruptible() as interrupted,
        server.serving(),
    ):
        typer.echo(f"The live lab is at {server.address}")
        typer.echo(f"Its Stop button, or Ctrl-C, writes the result into {folder}", err=True)
        if not no_open:
            open_in_browser(server.address_for_once)
        with _turn(interrupted) if lab.engine.real_time and not no_lock else nullcontext():
            lab.run(folder, interrupted)
        if lab.takes:
            from cachebed.campaign.publish import publish

            lab.board.tell("stopping", "Writing the report")
            is_valid = publish(folder, {}).valid
            typer.echo(f"To repeat what was done: {lab.command_to_repeat(folder)}")
        files = [str(folder / name) for name in (REPORT, SCRIPT) if lab.takes]
        lab.board.tell(
            "ended", f"The lab has ended: {lab.failure}" if lab.failure else "The lab has ended.", files
        )
    if lab.failure:
        raise RunError(lab.failure)
    raise typer.Exit(INTERRUPTED if interrupted.is_set() else 0 if is_valid else NOT_VALID)


@contextmanager
def _turn(interrupted: threading.Event) -> Iterator[None]:
    from functools import cache

    from cachebed.campaign.lock import lock_file, machine_lock

    @cache  # each holder is named once
    def waiting(holder: str) -> None:
        typer.echo(f"Waiting for {holder}. --no-lock starts at once, and may spoil both runs.", err=True)

    with machine_lock(lock_file(), interrupted, waiting):
        yield
