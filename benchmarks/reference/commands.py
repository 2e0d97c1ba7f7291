"""The page of commands, from what their --help says."""

import argparse
import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from typing import get_args
from unittest.mock import patch

from typer.models import ArgumentInfo

from cachebed.cli.app import _build_app
from cachebed.cli.main import NODE_COMMANDS
from cachebed.cli.prompt import Prompt
from cachebed.simulation import Result
from cachebed.traces.summary import TraceSummary
from nodes.running import ArgumentParser
from nodes.tulip import orders

_OPENING = """\
`./lab ARGS` [installs](../guides/install.md) what is missing, and runs `cachebed ARGS`. Each command
has a `--help` that says the same as this page. The [glossary](../method/glossary.md) has the terms.

| exit status | meaning |
|---|---|
| 0 | Done, and a run is valid. A claim that fails is a result, so it gives 0 too. |
| 1 | It failed. |
| 2 | A wrong call. Nothing was started. |
| 3 | The run finished, but is [not valid](../method/lab.md#validity). Or a search found a bug. |
| 130 | Interrupted. The results so far are kept and reported, unless a second Ctrl-C comes. |

"""
_NODES = """\
## The nodes

Each command below runs one node, with no Mininet. Defaults are in brackets.
[Deploying a node](../guides/proxy.md) covers signals, access, logs and the peers' secret.

"""
Row = tuple[str, str]


def page() -> str:
    return _OPENING + "".join(_commands()) + _NODES + "".join(_nodes())


def rows_by_command() -> dict[str, list[Row]]:
    return {name: _options(command) for name, command in _typer_commands().items()} | {
        name: _flags(parser) for name, parser in _parsers().items()
    }


def _commands() -> Iterator[str]:
    prompt = [method.__doc__ for name, method in vars(Prompt).items() if name[:3] == "do_" and method.__doc__]
    more = {
        "shell": _table((line.split(": ", 1) for line in prompt), "at the prompt"),
        "trace": f"{inspect.getdoc(TraceSummary)}\n\n",
        "simulate": f"{inspect.getdoc(Result)}\n\n",
    }
    for name, command in _typer_commands().items():
        yield f"## {name}\n\n{_marked(inspect.getdoc(command))}\n\n"
        yield _table(_options(command)) + more.get(name, "")


def _typer_commands() -> dict[str, Callable[..., None]]:
    return {each.name: each.callback for each in _build_app({}).registered_commands if not each.hidden}


def _options(command: Callable[..., None]) -> list[Row]:
    rows = []
    for name, parameter in inspect.signature(command).parameters.items():
        _, declared = get_args(parameter.annotation)
        if isinstance(declared, ArgumentInfo):
            call = declared.metavar
        else:  # inside Annotated, typer keeps a flag's own name as `default`
            flag = declared.default if isinstance(declared.default, str) else f"--{name.replace('_', '-')}"
            call = f"{flag} {declared.metavar or ''}".strip()
        text = declared.help or ""
        if text and parameter.default and parameter.default is not parameter.empty:
            text += f" Default: `{parameter.default}`."
        if not declared.hidden:
            rows.append((call, text))
    return list(dict.fromkeys(rows))


def _nodes() -> Iterator[str]:
    """Flags that a cache shares with the proxy stand once."""
    parsers = _parsers()
    shared = _flags(parsers["proxy"])
    for name, parser in parsers.items():
        rows = _flags(parser)
        yield f"### {name}\n\n{_marked(parser.description)}\n\n"
        if name in ("station", "mesh", "tulip"):
            own = {flag.split()[0] for flag, _ in rows}
            absent = [flag.split()[0] for flag, _ in shared if flag.split()[0] not in own]
            names = [f"`{flag}`" for flag in absent if not flag.startswith("--cluster")]
            but = ", ".join(names) + " and " * bool(names)
            yield f"It also takes the [proxy's flags](#proxy), except {but}those for the client-cluster.\n\n"
            rows = [row for row in rows if row not in shared]
        yield _table(rows)


class _Built(Exception):
    pass


def _parsers() -> dict[str, ArgumentParser]:
    """A node builds its parser in `main`, so that is run as far as the parsing."""

    def stop(parser: ArgumentParser, argv: object) -> None:
        raise _Built(parser)

    calls = [[name] for name, summary in NODE_COMMANDS.items() if summary]
    calls += [["tulip", order] for order in orders.COMMANDS]
    parsers = {}
    for name, *argv in calls:
        with patch.object(ArgumentParser, "parse", stop):
            try:
                import_module(f"nodes.{name}.__main__").main(argv)
            except _Built as built:
                parsers[" ".join([name, *argv])] = built.args[0]
    return parsers


def _flags(parser: argparse.ArgumentParser) -> list[Row]:
    rows = []
    for each in parser._actions:
        if each.dest != "help":
            value = "" if each.nargs == 0 else each.metavar or "|".join(each.choices)
            rows.append((" ".join([*each.option_strings, value]).strip(), (each.help or "") % vars(each)))
    return rows


def _table(rows: Iterable[Row], heading: str = "option") -> str:
    cells = [(f"`{name}`".replace("|", r"\|"), _marked(text)) for name, text in rows]
    lines = "".join(f"| {name} | {text} |\n" for name, text in cells)
    return lines and f"| {heading} | meaning |\n|---|---|\n{lines}\n"


def _marked(text: str) -> str:
    """Help is plain text, so its flags and addresses become code here."""
    code = r"(`[^`]*`)|(--[a-z][a-z-]*|\w+://\S*[^\s.,]|/a\.gif\S*[^\s.]|\\,)"
    return re.sub(code, lambda found: found[1] or f"`{found[2]}`", text)
