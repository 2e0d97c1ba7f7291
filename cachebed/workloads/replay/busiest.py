"""One client's downloads, as a pattern for a crowd."""

from dataclasses import replace

import numpy as np

from cachebed.traces.reader import Paths
from cachebed.workloads.replay.log import CACHEABLE
from cachebed.workloads.replay.source import Replay
from nodes.origin.objects import WebObject


def busiest_ranges(log: Paths | Replay) -> list[tuple[WebObject, int, int]]:
    """Each request of the client with the most bytes, in the log's order, as an object, a start and a stop.

    A `Replay` brings its format, window and mask. A log that names no clients is taken for one's.
    """
    replay = log if isinstance(log, Replay) else Replay(log)
    part = replay.part(seed=1)
    lines = part.lines[part.log.kind[part.lines] == CACHEABLE]
    clients = part.log.client[lines] + 1  # from -1
    own = lines[clients == np.bincount(clients, part.log.size[lines], minlength=1).argmax()]
    return [
        (wanted, manners[0].start, manners[0].stop) if manners else (wanted, 0, wanted.size)
        for _, (wanted,), manners in replace(part, lines=own).visits(replay.mask)
    ]
