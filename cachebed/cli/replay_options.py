"""The flags that choose a replay."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from nodes.errors import UsageError

if TYPE_CHECKING:
    from cachebed.workloads.replay import Replay

_FLAGS = {"log_format": "--log-format"}
TOO_LARGE = "replay fewer files, or give --trace-window an earlier end"
Trace = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="Replay this log, folder or pattern, not the synthetic workload; may be repeated. "
        "- is standard input.",
    ),
]
TraceSpeed = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        help="Keep the log's own times, N times as fast (default: the scenario's load sets the times).",
    ),
]
TraceWindow = Annotated[
    str | None,
    typer.Option(
        metavar="FROM..TO",
        help="Replay a stretch: 2h..3h after the first line, or two dates. Either end may be left open.",
    ),
]
TraceSample = Annotated[
    str | None,
    typer.Option(metavar="SHARE", help="Replay this share of the objects, like 10%. Scale the caches alike."),
]
TraceUncacheable = Annotated[
    bool, typer.Option("--trace-uncacheable", help="Also replay the requests that no cache may serve.")
]
TraceTunnels = Annotated[
    bool, typer.Option("--trace-tunnels", help="Also replay the log's tunnels, as load on the links.")
]
TraceMask = Annotated[
    bool, typer.Option("--trace-mask", help="Keep the log's hosts, paths and queries out of the result.")
]


def chosen_replay(paths: list[str] | None, columns: list[str] | None, **options: Any) -> "Replay | None":
    """`options` are `Replay`'s. One that was not given is None or False."""
    from cachebed.traces.columns import parse_mapping
    from cachebed.workloads.replay import Replay

    given = {name: value for name, value in options.items() if value is not None and value is not False}
    if paths:
        return Replay(tuple(paths), parse_mapping(columns or []), **given)
    if flags := ["--column"] * bool(columns) + [_FLAGS.get(name, f"--trace-{name}") for name in given]:
        raise UsageError(f"{flags[0]} needs --trace FILE; in a scenario's script, give Replay the option")
    return None
