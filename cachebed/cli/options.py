"""Options and exit statuses that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from nodes.errors import UsageError

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A name from `cachebed list`, or FILE.py.")
]
Scale = Annotated[
    str, typer.Option(metavar="quick|paper", help="Minutes, or the size of the paper's experiment.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. KEY=A,B,C sweeps it."),
]
Seed = Annotated[int, typer.Option(min=0, max=2**62, metavar="N", help="Seeds the workload, churn and loss.")]
Repeat = Annotated[
    int, typer.Option(min=1, max=1000, metavar="N", help="Run on N seeds, and give intervals.")
]
Retry = Annotated[
    int,
    typer.Option(
        min=0,
        max=10,
        metavar="N",
        help="Run an arm that fails a timing check again, up to N times; 0 is never.",
    ),
]
EngineName = Annotated[
    str,
    typer.Option(
        metavar="mininet|virtual", help="Real processes in real time, or one process in virtual time."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1, max=1024, metavar="N", help="Virtual arms at once on a machine (default: one a core)."
    ),
]
Workers = Annotated[
    str | None,
    typer.Option(
        metavar="SPEC", help="Run on ssh://A,ssh://B, on slurm[:NODES], or on Dask at tls://HOST:PORT."
    ),
]
Insecure = Annotated[bool, typer.Option("--insecure", help="Accept a scheduler that asks for no credential.")]
NoLock = Annotated[bool, typer.Option("--no-lock", help="Do not wait for another Mininet run to end.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List the jobs and their time, and run nothing.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder (default: under results/).")]
Verbose = Annotated[bool, typer.Option("--verbose", help="End with every table and note.")]
Resume = Annotated[bool, typer.Option("--resume", help="Run only what the folder in --out still lacks.")]


def check_out(out: Path | None, resume: bool) -> None:
    from cachebed.results.folder import check_unused

    if resume and not out:
        raise UsageError("--resume needs the folder to go on with, as --out DIR")
    if out and not resume:
        check_unused(out)


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        typer.echo(f"cachebed: warning: {text}", err=True)
