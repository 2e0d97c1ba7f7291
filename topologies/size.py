"""The limit on a network's size. A topology checks it first, since building a huge one takes minutes."""

from nodes.errors import UsageError

MAX_NODES = 1000


def check_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise UsageError(f"a topology may have {MAX_NODES} nodes, not {nodes}")
