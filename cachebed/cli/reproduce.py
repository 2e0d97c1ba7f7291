from typing import Annotated

import typer

from cachebed.cli.options import Out, Repeat, Resume, Retry, Scale, Seed, check_out, finish


def command(
    scenarios: Annotated[
        list[str] | None, typer.Argument(metavar="[SCENARIO]...", help="Default: every paper's scenarios.")
    ] = None,
    scale: Scale = "quick",
    seed: Seed = 1,
    repeat: Repeat = 1,
    out: Out = None,
    resume: Resume = False,
    retry: Retry = 0,
) -> None:
    """Run every paper's scenarios, and write one page of all their claims."""
    from cachebed.campaign.reproduction import Reproduction
    from cachebed.lab.machine import require_lab
    from cachebed.lab.runner import interruptible
    from cachebed.results.folder import claimed

    check_out(out, resume)
    reproduction = Reproduction(scenarios or (), scale, seed, repeat, retry)
    require_lab()
    with claimed(out, "reproduce", resume) as folder, interruptible() as interrupted:
        typer.echo(f"Running {reproduction.describe()}, into {folder}", err=True)
        failure = reproduction.run(folder, interrupted)
        from cachebed.report.publish import publish

        summary = publish(folder)
    finish(folder, failure, summary["valid"], interrupted.is_set())
