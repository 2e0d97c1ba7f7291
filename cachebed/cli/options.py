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
    str,
    typer.Option(
        metavar="quick|paper",
        help="quick takes minutes. paper has the size of the paper's experiment, and can take hours.",
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting; may be repeated. In `run`, KEY=A,B,C sweeps it. Sweeps give every "
        "combination, up to 200. Write \\, for a plain comma.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**62, metavar="N", help="Seeds the workload, churn and loss.")]
Repeat = Annotated[
    int,
    typer.Option(min=1, max=1000, metavar="N", help="Run on N seeds, from --seed up, and give intervals."),
]
Retry = Annotated[
    int,
    typer.Option(
        min=0,
        max=10,
        metavar="N",
        help="Run an arm again, up to N times, if it failed only timing checks; 0 is never. "
        "With --resume, this repairs an earlier run.",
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
        min=1,
        max=1024,
        metavar="N",
        help="Virtual arms at once on a machine (default: one for each core and 512 MiB of memory).",
    ),
]
Workers = Annotated[
    str | None,
    typer.Option(
        metavar="SPEC",
        help="Run on other machines: ssh://[USER@]HOST[:PORT][/PROGRAM],..., slurm[:NODES] (4 nodes), "
        "or a Dask scheduler at tls://HOST:PORT.",
    ),
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure", help="Accept a tcp:// scheduler, on whose workers anyone who reaches it can run code."
    ),
]
NoLock = Annotated[
    bool, typer.Option("--no-lock", help="Do not wait for another Mininet run to end. This may spoil both.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List the jobs and their time, and run nothing.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new or empty folder (default: under results/).")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="End with every table and note.")]
Resume = Annotated[
    bool,
    typer.Option(
        "--resume",
        help="Run only what the folder in --out still lacks. Arms and repeats may be added, and any other "
        "change is refused. If a default has changed since, give its old value with --set.",
    ),
]


def check_out(out: Path | None, resume: bool) -> None:
    from cachebed.results.folder import check_unused

    if resume and not out:
        raise UsageError("--resume needs the folder to go on with, as --out DIR")
    if out and not resume:
        check_unused(out)


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        typer.echo(f"cachebed: warning: {text}", err=True)
