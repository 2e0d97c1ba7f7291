"""The table of commands."""

from collections.abc import Mapping
from importlib import import_module

import typer

from nodes.errors import UsageError

# Command name -> module under cachebed.cli with a function `command`.
COMMANDS: dict[str, str] = {
    "run": "run",
    "live": "live",
    "list": "listing",
    "doctor": "doctor",
    "shell": "shell",
    "report": "report",
    "compare": "compare",
    "reproduce": "reproduce",
    "worker": "worker",
    "job": "job",
    "search": "search",
    "trace": "trace",
    "simulate": "simulate",
    "advise": "advise",
}


def run_app(arguments: list[str], node_commands: Mapping[str, str]) -> int:
    app = _build_app(node_commands)
    try:
        return app(arguments or ["--help"], prog_name="cachebed", standalone_mode=False) or 0
    except typer.TyperException as error:  # one line, where typer would print the usage too
        raise UsageError(getattr(error, "format_message", error.__str__)()) from None


def _build_app(node_commands: Mapping[str, str]) -> typer.Typer:
    app = typer.Typer(
        help="A Mininet testbed for cooperative web caching.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name, module in COMMANDS.items():
        app.command(name, hidden=name == "job")(import_module(f"cachebed.cli.{module}").command)
    for name, summary in node_commands.items():
        # Listed for --help only: main() starts a node before typer is imported.
        app.command(name, help=summary, hidden=not summary)(lambda: None)
    return app
