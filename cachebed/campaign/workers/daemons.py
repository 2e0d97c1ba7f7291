"""Dask's scheduler and worker as we run them: behind TLS, with no web server, and nearly still when idle."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask.config
from distributed import Client, Scheduler, Security, SpecCluster, Worker

from nodes.errors import UsageError

_STILL = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.tick.interval": "5s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.tick.cycle": "30s",
    "distributed.client.scheduler-info-interval": "1h",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class _WithoutWebServer:
    """Dask opens one in plain HTTP even when its dashboard is off."""

    def start_http_server(self, *_: object, **__: object) -> None:
        pass


class ClosedScheduler(_WithoutWebServer, Scheduler):
    pass


class ClosedWorker(_WithoutWebServer, Worker):
    pass


def keep_still() -> None:
    dask.config.set(_STILL)


def keep_quiet() -> None:
    """We say ourselves what became of a worker."""
    for name in ("distributed", "tornado", "asyncio", "dask_jobqueue"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    warnings.filterwarnings("ignore", module=r"(distributed|dask_jobqueue|tornado)\b")


def new_keys() -> str:
    """A certificate and its key, which every party of one campaign holds and asks of the others."""
    made = Security.temporary()
    return f"{made.tls_worker_cert}{made.tls_worker_key}"


def security_of(keys: str) -> Security:
    certificate, end, key = keys.partition("-----END CERTIFICATE-----\n")
    held = {"cert": certificate + end, "key": key}
    roles = {f"tls_{role}_{part}": held[part] for role in ("client", "scheduler", "worker") for part in held}
    return Security(require_encryption=True, tls_ca_file=held["cert"], **roles)


def configured_security(role: str) -> Security:
    """From the user's own Dask configuration."""
    security = Security(require_encryption=True)
    if not (security.tls_ca_file and security.get_tls_config_for_role(role)["cert"]):
        raise UsageError(
            f"a scheduler behind TLS needs distributed.comm.tls.ca-file, .{role}.cert and .{role}.key "
            "in Dask's configuration; see docs/guides/campaigns.md"
        )
    return security


@contextmanager
def own_scheduler(keys: str, patience_s: float, **where: Any) -> Iterator[Client]:
    """It runs in a thread of this process."""
    security = security_of(keys)
    options = {"protocol": "tls", "port": 0, "security": security, "dashboard": False, **where}
    scheduler = {"cls": ClosedScheduler, "options": options | {"worker_ttl": patience_s}}
    with (
        SpecCluster(scheduler=scheduler, security=security) as cluster,
        Client(cluster.scheduler_address, security=security, set_as_default=False) as client,
    ):
        yield client
