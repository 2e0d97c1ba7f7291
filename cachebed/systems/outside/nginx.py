"""Debian's nginx as a caching proxy before every origin."""

from collections.abc import Sequence
from dataclasses import dataclass

from cachebed.scenario.site import ORIGIN_PORT, Site
from cachebed.scenario.system import CONFIG, PROXY_PORT, Deployment, filled
from cachebed.systems.outside.programs import from_package, services_on, version_of, without_root
from cachebed.workloads.load import Amount
from nodes.proxy.options import parse_slice
from nodes.units import format_size, parse_size

# Each origin is an upstream of its own, since nginx keeps no connection to one that it finds by DNS.
_CONFIG = """\
daemon off;
pid "{disk}/nginx.pid";
error_log stderr;
worker_rlimit_nofile 16384;
events { worker_connections 8192; }
http {
    access_log "{logs}/{host}.access.log";
    client_body_temp_path "{disk}/body";
    proxy_temp_path "{disk}/proxy";
    fastcgi_temp_path "{disk}/fastcgi";
    uwsgi_temp_path "{disk}/uwsgi";
    scgi_temp_path "{disk}/scgi";
    sendfile on;
    keepalive_requests 1000000;
    map_hash_bucket_size 512;
    map_hash_max_size 262144;
    map $host $origin {
{sites}
    }
{upstreams}
    proxy_cache_path "{disk}/store" keys_zone=store:32m max_size={size} inactive=1d use_temp_path=off;
    proxy_cache store;
{slicing}
    proxy_cache_lock on;
    proxy_cache_revalidate on;
    proxy_http_version 1.1;
    proxy_set_header Host $host;
    proxy_set_header Connection "";
    server {
        listen {address}:{port};
        location / {
            proxy_pass http://$origin;
{extra}
        }
    }
}
"""
_WHOLE = "    proxy_cache_key $host$request_uri;"
_SLICED = """\
    slice {};
    proxy_cache_key $host$request_uri$slice_range;
    proxy_set_header Range $slice_range;"""


@dataclass(frozen=True, kw_only=True)
class Nginx:
    """nginx with one worker. It revalidates, and lets one request fetch for those that wait.

    `disk`, `hosts` and `fall_back` are as for `Proxy`. `extra` goes into the `location` block. With `slice`,
    a size, its slice module fetches and stores every file in parts of that size.
    """

    disk: Amount = "256MiB"
    hosts: Sequence[str] = ("proxy",)
    fall_back: bool = False
    extra: str = ""
    slice: Amount = 0

    def deploy(self, site: Site) -> Deployment:
        hosts = site.proxies(self.hosts)
        program, size = from_package("nginx", "nginx-light"), parse_size(self.disk)
        slice_size = parse_slice(self.slice)
        parts = {
            "{slicing}": _SLICED.format(slice_size) if slice_size else _WHOLE,
            "{sites}": "\n".join(f"        {name} {origin};" for name, origin in site.origins.items()),
            "{upstreams}": "\n".join(
                f"    upstream {origin} {{ server {site.address(origin, ORIGIN_PORT)}; keepalive 256; }}"
                for origin in site.hosts("origin")
            ),
            "{size}": size,
            "{extra}": self.extra,
        }
        command = without_root([program, "-e", "stderr", "-c", CONFIG])
        return Deployment(
            f"nginx {version_of(program, '-v')}: {format_size(size)} disk"
            + f", slices of {format_size(slice_size)}" * bool(slice_size),
            services_on(site, hosts, PROXY_PORT, command, filled(_CONFIG, parts)),
            site.routes(hosts, fall_back=self.fall_back),
            hits_from_origins=True,
        )
