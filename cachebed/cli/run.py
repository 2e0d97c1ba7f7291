from pathlib import Path
from typing import Annotated

import typer

from cachebed.cli.options import Changes, Scale, ScenarioName, Seed, Trace
from nodes.errors import RunError

NOT_VALID, INTERRUPTED = 3, 130


def command(
    scenario: ScenarioName,
    scale: Scale = "quick",
    arm: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this arm; may be repeated.")
    ] = None,
    changes: Changes = None,
    seed: Seed = 1,
    trace: Trace = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder (default: under results/).")
    ] = None,
) -> None:
    """Run a scenario on Mininet, and write its report.

    Exits with 0 for a valid run, 1 for a failed one, 2 for a wrong call, 3 for one that finished but is not
    valid, and 130 after Ctrl-C.
    """
    from cachebed.lab.machine import require_lab
    from cachebed.lab.runner import interruptible, run_arms
    from cachebed.results.folder import check_unused, create_result, hand_back
    from cachebed.scenario.experiment import Choices, set_up

    if out:
        check_unused(out)
    experiment = set_up(Choices(scenario, scale, arm or (), changes or (), seed, trace))
    require_lab()
    folder = create_result(out, experiment.manifest)
    seconds = sum(each.plan.duration_s for each in experiment.arms)
    typer.echo(
        f"Running {', '.join(experiment.manifest.arms)}: {seconds:.0f} s of load, into {folder}", err=True
    )
    try:
        with interruptible() as interrupted:
            failure = run_arms(experiment.arms, folder, interrupted)
            from cachebed.report.publish import publish

            summary = publish(folder)
    finally:
        hand_back(folder)
    if failure:
        raise RunError(failure)
    if not summary["valid"]:
        raise typer.Exit(INTERRUPTED if interrupted.is_set() else NOT_VALID)
