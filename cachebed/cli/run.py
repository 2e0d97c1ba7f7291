from contextlib import nullcontext
from typing import Annotated

import typer

from cachebed.cli.options import (
    Changes,
    DryRun,
    EngineName,
    Insecure,
    Jobs,
    NoLock,
    Out,
    Repeat,
    Resume,
    Retry,
    Scale,
    ScenarioName,
    Seed,
    Verbose,
    Workers,
    check_out,
)
from cachebed.cli.reading import reading_shown
from cachebed.cli.replay_options import (
    TOO_LARGE,
    Trace,
    TraceMask,
    TraceSample,
    TraceSpeed,
    TraceTunnels,
    TraceUncacheable,
    TraceWindow,
    chosen_replay,
)
from cachebed.cli.trace import Columns, LogFormat

Names = list[str] | None


def command(
    scenario: ScenarioName,
    scale: Scale = "quick",
    arm: Annotated[
        Names,
        typer.Option(
            metavar="NAME", help="Run only this arm; may be repeated. Claims that need another are left out."
        ),
    ] = None,
    changes: Changes = None,
    seed: Seed = 1,
    repeat: Repeat = 1,
    trace: Trace = None,
    column: Columns = None,
    log_format: LogFormat = None,
    trace_speed: TraceSpeed = None,
    trace_window: TraceWindow = None,
    trace_sample: TraceSample = None,
    trace_uncacheable: TraceUncacheable = False,
    trace_tunnels: TraceTunnels = False,
    trace_mask: TraceMask = False,
    pcap: Annotated[
        bool, typer.Option("--pcap", help="Capture packets on the named links and on the first cache's.")
    ] = False,
    pcap_link: Annotated[
        Names,
        typer.Option(
            metavar="LINK", help="Capture this link or pattern instead; may be repeated, up to 32 links."
        ),
    ] = None,
    out: Out = None,
    resume: Resume = False,
    retry: Retry = 1,
    engine: EngineName = "mininet",
    jobs: Jobs = None,
    workers: Workers = None,
    insecure: Insecure = False,
    no_lock: NoLock = False,
    dry_run: DryRun = False,
    verbose: Verbose = False,
) -> None:
    """Run a scenario, and write its report.

    It ends with one screen: the answer, one table, whether the run is valid, and the report's path. Exits
    with 0 for a valid run, 1 for a failed one, 2 for a wrong call, 3 for one that finished but is not valid,
    and 130 after Ctrl-C.
    """
    from cachebed.campaign.campaign import Campaign
    from cachebed.campaign.placement import placement
    from cachebed.cli.running import Stage, carry_out
    from cachebed.scenario.choices import Choices

    check_out(out, resume)
    where = placement(engine, jobs, workers, insecure, lock=not no_lock)
    replay = chosen_replay(
        trace,
        column,
        speed=trace_speed,
        window=trace_window,
        sample=trace_sample,
        uncacheable=trace_uncacheable,
        tunnels=trace_tunnels,
        mask=trace_mask,
        log_format=log_format,
    )
    choices = Choices(
        scenario, scale, arm or (), changes or (), seed, replay, repeat, pcap, pcap_link or (), retry, engine
    )

    def campaign() -> Campaign:
        with reading_shown(TOO_LARGE) if replay else nullcontext():
            return Campaign(choices)

    carry_out([Stage(campaign, where)], out, resume, dry_run, verbose=verbose)
