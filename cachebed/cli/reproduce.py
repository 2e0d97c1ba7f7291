from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cachebed.cli.options import (
    DryRun,
    Insecure,
    Jobs,
    NoLock,
    Out,
    Resume,
    Retry,
    Scale,
    Seed,
    Verbose,
    Workers,
    check_out,
)


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Papers or scenarios. Default: every paper."),
    ] = None,
    scale: Scale = "quick",
    seed: Seed = 1,
    repeat: Annotated[
        int | None,
        typer.Option(
            min=1, max=1000, metavar="N", help="Seeds (default: 1, and 3 or more at --scale paper)."
        ),
    ] = None,
    trace: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            exists=True,
            dir_okay=False,
            help="A real log, for the response-delay and client-cluster papers; may be repeated. "
            "Without one, the runs that need it are left out.",
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="RUN", help="Make only this run of a paper, at --scale paper; may be repeated."),
    ] = None,
    out: Out = None,
    resume: Resume = False,
    retry: Retry = 1,
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="mininet|virtual",
            help="Use only this engine (--scale paper uses both). virtual needs no root; add mininet's runs "
            "later with --resume.",
        ),
    ] = None,
    jobs: Jobs = None,
    workers: Workers = None,
    insecure: Insecure = False,
    no_lock: NoLock = False,
    dry_run: DryRun = False,
    verbose: Verbose = False,
) -> None:
    """Run the papers' experiments, and write one page of all their claims.

    The papers are client-cluster, p2p-policies, response-delay, mesh and tulip. At --scale quick, each of
    their scenarios runs once on Mininet, which gives no verdict on a paper. At --scale paper, each paper's
    own experiments run in virtual time on three seeds or more, and then one small run of each system on
    Mininet. Naming a bundled scenario then runs all of its paper. A run that fails does not stop the others.
    """
    from cachebed.campaign.placement import placement
    from cachebed.campaign.reproduction import Reproduction, Request, chosen, engines_for
    from cachebed.campaign.simulating import simulate
    from cachebed.cli.running import Stage, carry_out

    check_out(out, resume)
    request = Request(names or (), scale, seed, repeat, retry, engine, trace or (), only or ())
    papers, scenarios = chosen(request)
    stages = [
        Stage(
            partial(Reproduction, request, papers, scenarios, each),
            placement(each, None if index else jobs, workers, insecure, lock=not no_lock),
        )
        for index, each in enumerate(engines_for(request, papers))
    ]
    first = partial(simulate, request, papers, say=partial(typer.echo, err=True), jobs=jobs)
    carry_out(stages, out, resume, dry_run, first, jobs, verbose)
