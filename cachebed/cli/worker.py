from pathlib import Path
from typing import Annotated

import typer

from cachebed.cli.options import Insecure

Unlisted = Annotated[str | None, typer.Option(hidden=True)]  # dask-jobqueue's scripts give these


def command(
    scheduler: Annotated[
        str, typer.Argument(metavar="ADDRESS", help="The scheduler's, such as tls://head:8786.")
    ],
    nthreads: Annotated[
        int, typer.Option(min=0, max=1024, metavar="N", help="Virtual arms at once (default: one a core).")
    ] = 0,
    interface: Annotated[
        str | None, typer.Option(metavar="NAME", help="Listen on this network interface.")
    ] = None,
    insecure: Insecure = False,
    keys: Annotated[Path | None, typer.Option(hidden=True)] = None,
    name: Unlisted = None,
    death_timeout: Unlisted = None,
    memory_limit: Unlisted = None,
    local_directory: Unlisted = None,
) -> None:
    """Work for a Dask scheduler of your own, until it ends."""
    from cachebed.campaign.placement import require_dask
    from cachebed.campaign.workers.spec import checked_address, is_encrypted

    require_dask()
    from cachebed.campaign.workers.daemons import configured_security, security_of
    from cachebed.campaign.workers.worker import work, work_through_tunnel

    if scheduler == "-":
        work_through_tunnel()
    address, security = checked_address(scheduler, insecure), None
    if is_encrypted(address):
        security = security_of(keys.read_text()) if keys else configured_security("worker")
    work(address, security, nthreads, name=name, interface=interface, death_timeout=death_timeout or "60s")
