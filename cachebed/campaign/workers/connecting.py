"""From `--workers` to a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass

from distributed import Client

from cachebed.campaign.workers.daemons import configured_security, keep_quiet, keep_still
from cachebed.campaign.workers.membership import Cluster
from cachebed.campaign.workers.spec import Hosts, OwnScheduler, Slurm, Spec, is_encrypted
from cachebed.campaign.workers.ssh import over_ssh
from nodes.errors import RunError
from nodes.running import raise_file_limit

_TO_CONNECT_S = 10


def cluster_of(
    spec: Spec, threads: int, patience_s: float, say: Callable[[str], None]
) -> AbstractContextManager[Cluster]:
    """With 0 for `threads`, each worker decides by its cores."""
    keep_still()
    keep_quiet()
    raise_file_limit()
    match spec:
        case Hosts():
            return over_ssh(spec, threads, patience_s, say)
        case Slurm(nodes):
            from cachebed.campaign.workers.slurm import on_slurm  # dask-jobqueue writes a file as it loads

            return on_slurm(nodes, threads, patience_s, say)
        case OwnScheduler(address):
            return _joined(address)


@dataclass
class _UsersCluster:
    client: Client

    def started(self) -> set[str]:
        return set()


@contextmanager
def _joined(address: str) -> Iterator[Cluster]:
    security = configured_security("client") if is_encrypted(address) else None
    try:
        client = Client(address, security=security, timeout=_TO_CONNECT_S, set_as_default=False)
    except Exception as error:  # Dask's are of many kinds
        raise RunError(f"cannot use the scheduler at {address}: {error.__cause__ or error}") from None
    with closing(client):
        if not client.nthreads():
            raise RunError(f"the scheduler at {address} has no workers")
        yield _UsersCluster(client)
