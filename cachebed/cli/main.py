"""The `cachebed` entry point."""

import io
import sys
from importlib import import_module

from nodes.errors import RunError, UsageError

# Each is a package under nodes/ whose __main__ has main(argv) -> exit status.
NODE_COMMANDS = {
    "proxy": "Run the caching proxy.",
    "station": "Run a Station of the client-cluster.",
    "tulip": "Run a server of a Tulip cache array, or give the array an order.",
    "mesh": "Run a proxy of the mesh.",
    "origin": "Run an origin server that makes up its objects.",
    "client": "",  # the lab's own; no summary keeps it out of --help
}


def main() -> None:
    arguments = sys.argv[1:]
    try:
        # A node starts without typer and rich, which would double its memory.
        if arguments and arguments[0] in NODE_COMMANDS:
            sys.exit(import_module(f"nodes.{arguments[0]}.__main__").main(arguments[1:]))
        from cachebed.cli.app import run_app

        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # an ASCII locale has no ± or ≥

        sys.exit(run_app(arguments, NODE_COMMANDS))
    except (UsageError, RunError) as error:
        print(f"cachebed: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:  # such as a full disk, or a folder that cannot be written
        print(f"cachebed: {error}", file=sys.stderr)
        sys.exit(1)
