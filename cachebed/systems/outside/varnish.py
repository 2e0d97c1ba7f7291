"""Debian's Varnish as a caching proxy before every origin."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cachebed.scenario.site import ORIGIN_PORT, Site
from cachebed.scenario.system import CONFIG, DISK, PROXY_PORT, Deployment
from cachebed.systems.outside.programs import find_program, services_on, version_of
from cachebed.workloads.load import Amount
from nodes.errors import UsageError
from nodes.units import format_size, parse_size

_HOW_TO_INSTALL = "install it with `sudo apt-get install varnish`, or `vinyl-cache` after Debian 13"
_LEAST_STORAGE = 2**20  # Varnish's own limit
_SITES_IN_A_PATTERN = 100  # a pattern's size is limited
_PARAMETERS = (
    "default_grace=0",  # by default it serves a reply for 10 s past its lifetime
    "default_keep=86400",  # or it would drop an expired reply, and not revalidate it
)


@dataclass(frozen=True, kw_only=True)
class Varnish:
    """Varnish with a file store, which a restart empties. It revalidates, and serves nothing expired.

    `disk`, `hosts` and `fall_back` are as for `Proxy`. `extra` is VCL, which runs after the origin is chosen.
    """

    disk: Amount = "256MiB"
    hosts: Sequence[str] = ("proxy",)
    fall_back: bool = False
    extra: str = ""

    def deploy(self, site: Site) -> Deployment:
        hosts = site.proxies(self.hosts)
        program, size = find_program("varnishd", _HOW_TO_INSTALL), parse_size(self.disk)
        if size < _LEAST_STORAGE:
            raise UsageError(f"Varnish needs a disk of 1 MiB or more, not {format_size(size)}")
        command = [program, "-F", "-j", "none", "-T", "none", "-n", f"{DISK}/work", "-f", CONFIG]
        command += ["-a", "{address}:{port}", "-s", f"file,{DISK}/store,{size}"]
        command += (word for parameter in _PARAMETERS for word in ("-p", parameter))
        return Deployment(
            f"Varnish {version_of(program, '-V')}: {format_size(size)} in a file that no restart keeps",
            services_on(site, hosts, PROXY_PORT, command, "\n".join([*_vcl(site), self.extra])),
            site.routes(hosts, fall_back=self.fall_back),
            hits_from_origins=True,
        )


def _vcl(site: Site) -> Iterator[str]:
    yield "vcl 4.1;"
    for origin in dict.fromkeys(site.origins.values()):
        backend = f"origin_{origin.replace('-', '_')}"
        yield f'backend {backend} {{ .host = "{site.address(origin, ORIGIN_PORT)}"; }}'
        names = [re.escape(name) for name, host in site.origins.items() if host == origin]
        for start in range(0, len(names), _SITES_IN_A_PATTERN):
            pattern = "|".join(names[start : start + _SITES_IN_A_PATTERN])
            choice = f'if (req.http.host ~ "^({pattern})$") {{ set req.backend_hint = {backend}; }}'
            yield f"sub vcl_recv {{ {choice} }}"
