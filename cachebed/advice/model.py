"""An hour of made-up traffic, for those who have no log.

In `browsing`, each person opens a page every 30 s, and 30% of the objects are uncacheable. In `updates`, each
computer fetches the same four files of 16 MiB.
"""

from itertools import islice

import numpy as np

from cachebed.advice.lines import ROW, UNCACHEABLE, Lines, site_numbers
from cachebed.workloads.sizes import HeavyTailedSizes
from cachebed.workloads.web import Web
from nodes.errors import UsageError, unknown
from nodes.origin.objects import WebObject

MOST_CLIENTS = 2000
_HOUR_S, _READING_S, _UPDATES, _UPDATE_BYTES = 3600, 30, 4, 16 * 2**20
_WEB = Web(pages=20_000, embedded=8, sizes=HeavyTailedSizes(median="8KiB", largest="1MiB"), uncacheable="30%")
_BROWSING = f"each person opens a page every {_READING_S} s on average, from {_WEB.describe()}"
_UPDATING = (
    f"each computer fetches the same {_UPDATES} files of {_UPDATE_BYTES >> 20} MiB, each at a random time"
)
MODELS = {"browsing": _BROWSING, "updates": _UPDATING, "both": f"{_BROWSING}. Also, {_UPDATING}"}


def modelled(traffic: str, clients: int) -> Lines:
    if traffic not in MODELS:
        raise unknown("traffic", traffic, MODELS)
    if clients > MOST_CLIENTS:
        raise UsageError(f"the model takes up to {MOST_CLIENTS:,} clients, not {clients:,}")
    random, visits = np.random.default_rng(1), list[tuple[int, list[WebObject]]]()
    if traffic != "updates":
        pages = islice(_WEB.visits(seed=1), clients * _HOUR_S // _READING_S)
        visits += ((number % clients, list(page.objects)) for number, page in enumerate(pages))
    if traffic != "browsing":
        updates = [WebObject(f"http://updates.test/{number}", _UPDATE_BYTES) for number in range(_UPDATES)]
        visits += ((client, [update]) for client in range(clients) for update in updates)
    counts, wanted = [len(own) for _, own in visits], [each for _, own in visits for each in own]
    files: dict[WebObject, int] = {}
    rows = np.zeros(len(wanted), ROW)
    rows["time"] = np.repeat(random.random(len(visits)) * _HOUR_S, counts)
    rows["client"] = np.repeat([client for client, _ in visits], counts)
    rows["file"] = [files.setdefault(each, len(files)) if each.lifetime_s else UNCACHEABLE for each in wanted]
    rows["site"], rows["start"] = site_numbers(each.url for each in wanted), -1
    rows["size"] = [each.size for each in wanted]
    return Lines.of(rows, np.array([each.size for each in files], np.int64))
