from contextlib import suppress
from typing import Annotated

import typer

from cachebed.cli.options import Out, check_out

MAX_TIMELINES = 100_000
_TELL_EVERY = 50


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="Search this scenario's arms, not the bundled systems."),
    ] = None,
    arm: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Search only this arm; may be repeated. The arms take turns."),
    ] = None,
    timelines: Annotated[
        int,
        typer.Option(
            min=1,
            max=MAX_TIMELINES,
            metavar="N",
            help="How many timelines of faults to run, over all the arms.",
        ),
    ] = 60,
    seed: Annotated[
        int,
        typer.Option(min=0, max=2**62, metavar="N", help="The first timeline's seed. The others follow it."),
    ] = 1,
    first: Annotated[bool, typer.Option("--first", help="Stop at the first failure.")] = False,
    shrink: Annotated[
        int, typer.Option(min=0, metavar="N", help="Shrink at most N failures, one for each arm and kind.")
    ] = 5,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=256, metavar="N", help="Timelines at a time (default: all cores)."),
    ] = None,
    out: Out = None,
) -> None:
    """Look for bugs in cache systems, with seeded faults in virtual time.

    Exits with 0 if it found none, 3 if it found some, and 130 after Ctrl-C.
    """
    from cachebed.campaign.local import slots_here
    from cachebed.cli.running import INTERRUPTED, NOT_VALID, interruptible
    from cachebed.results.folder import claimed
    from cachebed.search.search import Search
    from cachebed.search.subjects import subjects_of
    from cachebed.search.trials import Interrupted, Trials

    check_out(out, resume=False)
    search = Search(subjects_of(scenario, arm or ()))
    with (
        claimed(out, "search", resume=False) as folder,
        interruptible() as interrupted,
        suppress(Interrupted),
    ):
        trials = Trials(slots_here(real_time=False, asked=jobs), interrupted)
        for failure in search.run(trials, range(seed, seed + timelines), folder, to_the_first=first):
            if failure:
                typer.echo(f"{failure.timeline.name}: {failure.finding.kind}: {failure.finding.text}")
            if search.tried % _TELL_EVERY == 0 and search.tried < timelines:
                typer.echo(f"{search.tried:,} of {timelines:,} timelines", err=True)
        if search.failures and shrink:
            typer.echo("Shrinking", err=True)
        for script in search.shrink(trials, shrink, folder):
            typer.echo(f"\n# {script}\n{script.read_text(encoding='utf-8')}")
    verdict = f"{len(search.failures):,} failed; see {folder}" if search.failures else "none failed"
    typer.echo(f"Of {search.tried:,} timeline{'s' * (search.tried != 1)}, {verdict}")
    raise typer.Exit(INTERRUPTED if interrupted.is_set() else NOT_VALID if search.failures else 0)
