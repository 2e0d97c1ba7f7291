"""What it takes to run someone else's program in a lab."""

import re
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from cachebed.engines.mininet.isolation import search_path
from cachebed.scenario.site import ORIGIN_PORT, Site
from cachebed.scenario.system import Service, filled
from nodes.errors import UsageError

_DNS = "{dns}"
_DNS_PORT = 53


def find_program(name: str, advice: str) -> str:
    if not (found := shutil.which(name, path=search_path())):
        raise UsageError(f"there is no program {name!r}; {advice}")
    return str(Path(found).absolute())


def from_package(name: str, package: str) -> str:
    return find_program(name, f"install it with `sudo apt-get install {package}`")


def version_of(program: str, flag: str) -> str:
    done = subprocess.run([program, flag], capture_output=True, text=True, check=False)
    found = re.search(r"\d+(\.\d+)+", done.stdout + done.stderr)
    return found[0] if found else "of unknown version"


def without_root(command: Sequence[str]) -> list[str]:
    """Started as root, a server turns into another user, who may not exist in the lab's namespaces.

    So it gets a user namespace in which it is not root, yet owns the lab's files.
    """
    return ["unshare", "--map-user=1", "--map-group=1", *command]


def services_on(
    site: Site, hosts: Sequence[str], port: int, command: Sequence[str], config: str
) -> list[Service]:
    """The program on each host, with its tokens replaced, and a name server beside it if it names one."""
    origins = [site.address(origin, ORIGIN_PORT) for origin in site.hosts("origin")]
    services = []
    for host in hosts:
        address = site.layout.address(host)
        places = {"{address}": address, "{port}": port, "{host}": host, _DNS: address}
        lists = {
            "{origins}": origins,
            "{peers}": [site.address(peer, port) for peer in hosts if peer != host],
        }
        words, lines = list(command), config.splitlines()
        if any(_holds(text, _DNS) for text in (*words, config)):
            services.append(_name_server(host, address))
        for token, values in lists.items():
            words, lines = _repeated(words, token, values), _repeated(lines, token, values)
        words, text = (
            [filled(word, places) for word in words],
            "".join(filled(f"{line}\n", places) for line in lines),
        )
        services.append(Service(name=host, host=host, command=words, port=port, config=text))
    return services


def _holds(text: str, token: str) -> bool:
    return filled(text, {token: ""}) != text


def _repeated(texts: Iterable[str], token: str, values: Sequence[str]) -> list[str]:
    """A text that holds the token stands once for each value."""
    return [
        filled(text, {token: value})
        for text in texts
        for value in (values if _holds(text, token) else [token])
    ]


def _name_server(host: str, address: str) -> Service:
    """On the cache's own host, so that a name costs it no more than it costs those who read /etc/hosts."""
    command = [
        from_package("dnsmasq", "dnsmasq-base"),
        "--no-daemon",  # which also keeps it from changing its user
        "--conf-file=/dev/null",
        "--no-resolv",
        "--local=/#/",  # it knows the lab's hosts file, and asks nobody else
        "--local-ttl=86400",
        "--bind-interfaces",
        f"--listen-address={address}",
    ]
    return Service(name=f"{host}-dns", host=host, command=command, port=_DNS_PORT, stage=0)
