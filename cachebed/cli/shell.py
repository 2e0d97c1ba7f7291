import signal
from contextlib import nullcontext
from typing import Annotated

import typer

from cachebed.cli.options import Changes, Scale, ScenarioName, Seed, warn
from cachebed.cli.reading import reading_shown
from cachebed.cli.replay_options import TOO_LARGE, Trace, TraceWindow, chosen_replay
from cachebed.cli.trace import Columns, LogFormat


def command(
    scenario: ScenarioName,
    scale: Scale = "quick",
    arm: Annotated[
        str | None, typer.Option(metavar="NAME", help="The arm to build (default: the first with a cache).")
    ] = None,
    changes: Changes = None,
    seed: Seed = 1,
    trace: Trace = None,
    column: Columns = None,
    log_format: LogFormat = None,
    trace_window: TraceWindow = None,
) -> None:
    """Open Mininet's prompt on a scenario's running system.

    Run a command on a host as in `c1 curl -sD- -o/dev/null o1/a.gif`. Clients have http_proxy set. `help`
    lists the other commands. No result is stored.
    """
    from cachebed.campaign.experiment import set_up
    from cachebed.campaign.needs import needs_of, require_room
    from cachebed.engines.mininet.isolation import in_a_lab
    from cachebed.engines.mininet.machine import require_lab
    from cachebed.engines.session import open_session
    from cachebed.scenario.choices import Choices

    replay = chosen_replay(trace, column, window=trace_window, log_format=log_format)
    with reading_shown(TOO_LARGE) if replay else nullcontext():
        experiment = set_up(Choices(scenario, scale, [arm] if arm else (), changes or (), seed, replay))
    require_lab()
    warn(experiment.warnings)
    arms = experiment.arms
    chosen = next((each for each in arms if each.deployment.services), arms[0])
    require_room([needs_of(chosen)])
    with open_session(chosen.by_hand(), None, in_a_lab("cachebed.cli.prompt")) as session:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command at the prompt
        status = session.process.wait()
    raise typer.Exit(1 if status else 0)
