"""Any program that speaks HTTP proxy, as an arm."""

import shlex
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from cachebed.scenario.promise import Promise
from cachebed.scenario.site import Site
from cachebed.scenario.system import PROXY_PORT, PYTHON, Deployment
from cachebed.systems.outside.programs import find_program, services_on, without_root
from nodes.errors import UsageError


@dataclass(frozen=True)
class Command:
    """Any program that speaks HTTP proxy. A request counts as a hit if no origin saw it.

    - `command`: a list of words, or text that is split as a shell would. The program must stay in the
      foreground.
    - `config`: the text of a file for it.
    - `port`: it is ready once this accepts.
    - `hosts`, `fall_back`: as for `Proxy`.
    - `root`: with `False` it runs as an ordinary user, which suits a server that would change to another.
    - `promise`: what it promises about old versions.

    These tokens are replaced in the command and the file. One after a dollar sign is left alone.

    - `{address}`, `{port}`, `{host}`: where to listen, and the host's name.
    - `{disk}`: its own folder, which `Restart(wipe=True)` empties.
    - `{logs}`: a folder that is kept in the result.
    - `{config}`, `{python}`: the paths of that file, and of cachebed's interpreter.
    - `{origins}`, `{peers}`: the `ADDRESS:PORT` of an origin, or of another of the hosts. The word, or the
      line of the file, is repeated for each.
    - `{dns}`: the address of a name server for the lab's names. It needs dnsmasq.
    """

    command: str | Sequence[str]
    _: KW_ONLY
    config: str = ""
    port: int = PROXY_PORT
    hosts: Sequence[str] = ("proxy",)
    fall_back: bool = False
    root: bool = True
    promise: Promise = field(default_factory=Promise)

    def deploy(self, site: Site) -> Deployment:
        hosts = site.proxies(self.hosts)
        words = shlex.split(self.command) if isinstance(self.command, str) else list(map(str, self.command))
        if not words:
            raise UsageError("a Command needs a program to run")
        program = PYTHON if words[0] == PYTHON else find_program(words[0], "check its name and your PATH")
        command = [program, *words[1:]] if self.root else without_root([program, *words[1:]])
        services = services_on(site, hosts, self.port, command, self.config)
        routes = site.routes(hosts, fall_back=self.fall_back, port=self.port)
        return Deployment(" ".join(words), services, routes, hits_from_origins=True, promise=self.promise)
