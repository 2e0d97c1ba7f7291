"""What a cache system tells the lab: which processes to run, and where each client sends its requests."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from cachebed.scenario.promise import Promise
from nodes.scripts import is_script

# The engine replaces these in a service's arguments.
PYTHON = "{python}"
DISK = "{disk}"  # the service's own folder; a restart with wipe=True empties it
LOGS = "{logs}"  # kept in the result
INPUTS = "{inputs}"
CONFIG = "{config}"

PROXY_PORT = 3128
ADMIN_ADDRESS = "127.0.0.1:9100"  # each host has a loopback of its own


class Service(msgspec.Struct, frozen=True, kw_only=True):
    """One process.

    - `name`: its output is kept in `logs/NAME.log`.
    - `host`: where it runs. A fault on the host acts on every service there.
    - `command`, `config`: a list of words, and the text of a file that is written before each start. Both may
      hold `{python}`, `{disk}`, `{logs}` and `{config}`, as for `Command`.
    - `port`, `ready_url`: it is ready once the port accepts and the URL, asked from its own host, answers
      200.
    - `metrics_url`: Prometheus text, which is read after the warm-up and at the end.
    - `stage`: services of a lower stage are ready before it starts. Origins are stage 0.
    - `environment`: further environment variables.
    """

    name: str
    host: str
    command: list[str]
    role: Literal["cache", "origin", "client"] = "cache"
    port: int | None = None
    ready_url: str | None = None
    metrics_url: str | None = None
    stage: int = 1
    environment: dict[str, str] = {}
    config: str = ""


def filled(text: str, places: Mapping[str, object]) -> str:
    """Replaces just these tokens. Any other brace stays, and so does a variable such as `${host}`."""
    return re.sub(r"(?<!\$)\{\w+\}", lambda token: str(places.get(token[0], token[0])), text)


def node_command(node: str, **options: object) -> list[str]:
    """`cachebed NODE`, or a Python file, with flags.

    None and False are left out, True stands alone, and a list repeats.
    """
    command = [PYTHON, node] if is_script(node) else [PYTHON, "-P", "-m", "cachebed", node]
    for key, value in options.items():
        for each in value if isinstance(value, list) else [value]:
            flag = "--" + key.replace("_", "-")
            if each is not None and each is not False:
                command.append(flag if each is True else f"{flag}={each}")
    return command


def order_on(host: str, arguments: Sequence[str], services: Sequence[Service]) -> Service:
    """An operator's command, with the environment of that host's services."""
    environment = {k: v for each in services if each.host == host for k, v in each.environment.items()}
    command = [*node_command(arguments[0]), *arguments[1:]]
    return Service(name=f"{host}-command", host=host, command=command, environment=environment)


@dataclass(frozen=True)
class Deployment:
    """What a system runs, and how clients reach it.

    - `description`: one line for the report. Name every setting that matters, since `--resume` compares it.
    - `services`: the processes.
    - `routes`: for each client host, a list of `ADDRESS:PORT` or `"DIRECT"`, in the order that it tries them.
    - `fetches_on_hits`: a cache may ask the origin even though it then serves a hit.
    - `hits_from_origins`: the caches send no `Cache-Status`, so a hit is a request that no origin saw.
    - `promise`: what it promises about old versions.
    """

    description: str
    services: Sequence[Service]
    routes: Mapping[str, Sequence[str]]
    fetches_on_hits: bool = False
    hits_from_origins: bool = False
    promise: Promise = field(default_factory=Promise)
