"""A synthetic web: pages of Zipf popularity, with embedded objects, in directories on many sites."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import accumulate, count
from random import Random

from cachebed.workloads.load import Amount
from cachebed.workloads.schedule import Visit
from cachebed.workloads.sizes import HeavyTailedSizes, Sizes
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from nodes.units import parse_duration, parse_share

MAX_PAGES = 5_000_000
MAX_EMBEDDED = 100
_DIRECTORIES_PER_SITE = 8
_SHARED_PER_SITE = 10
_SHARED_SHARE = 0.3  # of embedded objects: the site's logos and style sheets
_MEDIA_DIRECTORIES = 16


@dataclass(frozen=True, kw_only=True)
class Web:
    """A synthetic web of pages and the objects that they embed.

    - `pages`, `sites`, `zipf`: pages have Zipf popularity with this exponent, and are spread over the sites
      by the same law. Each site has 8 directories.
    - `embedded`: the mean number of objects in a page (geometric). 30% are among its site's 10 shared ones.
      With 0, it is a plain catalogue.
    - `scattered`: the share of a page's own objects that lie outside its directory, under random names.
    - `sizes`: `HeavyTailedSizes` or `EqualSizes`.
    - `uncacheable`: the share of objects that are sent with `no-store`.
    - `changing`, `changes_every`, `changing_lifetime`: the share of objects that change, how often, and how
      long each stays fresh. The rest stay fresh for a day.
    - `primed`: every page is first visited once, so that a short run can reach a high hit ratio.
    - `one_off`: the share of later visits that go to a new page, which nobody visits again.
    """

    pages: int = 2000
    sites: int = 100
    zipf: float = 0.8
    embedded: float = 3
    scattered: Amount = 0
    sizes: Sizes = field(default_factory=HeavyTailedSizes)
    uncacheable: Amount = 0
    changing: Amount = 0
    changes_every: Amount = "30s"
    changing_lifetime: Amount = "5s"
    primed: bool = False
    one_off: Amount = 0

    def __post_init__(self) -> None:
        if not (1 <= self.pages <= MAX_PAGES and 1 <= self.sites <= MAX_PAGES):
            raise UsageError(f"pages and sites must each be from 1 to {MAX_PAGES:,}")
        if not (0 <= self.zipf <= 10 and 0 <= self.embedded <= MAX_EMBEDDED):
            raise UsageError(f"zipf must be from 0 to 10, and embedded from 0 to {MAX_EMBEDDED}")
        if parse_duration(self.changes_every) < 1:
            raise UsageError("changes_every must be a second or more: HTTP dates count whole seconds")

    def visits(self, seed: int) -> Iterator[Visit]:
        draw_page, draw_site = _zipf(self.pages, self.zipf), _zipf(self.sites, self.zipf)

        # Each page and object has a generator of its own, so it is the same however long the run is.
        @cache
        def object_at(url: str) -> WebObject:
            return self._object(url, Random(f"{seed}/{url}"))

        @cache
        def page(rank: int) -> list[WebObject]:
            random = Random(f"{seed}/page/{rank}")
            return [object_at(url) for url in self._urls(rank, draw_site(random), random)]

        random = Random(f"{seed}/visits")
        for rank in random.sample(range(self.pages), self.pages) if self.primed else ():
            yield Visit(random.getrandbits(30), page(rank))
        chance, one_off, unseen = Random(f"{seed}/one-off"), parse_share(self.one_off), count(self.pages)
        while True:
            client, rank = random.getrandbits(30), draw_page(random)
            yield Visit(client, page(next(unseen) if chance.random() < one_off else rank))

    def describe(self) -> str:
        text = f"{self.pages:,} pages on {self.sites:,} sites, Zipf {self.zipf:g}"
        if self.embedded:
            text += f", {self.embedded:g} embedded objects a page"
        if share := parse_share(self.scattered):
            text += f"; {share * 100:g}% of a page's own objects lie outside its directory"
        text += f"; sizes {self.sizes.describe()}"
        if self.primed:
            text += "; every page is first visited once"
        if share := parse_share(self.one_off):
            text += f"; {share * 100:g}% of visits go to a page that is never seen again"
        if share := parse_share(self.uncacheable):
            text += f"; {share * 100:g}% uncacheable"
        if share := parse_share(self.changing):
            text += (
                f"; {share * 100:g}% change every {parse_duration(self.changes_every):g} s "
                f"and are fresh for {parse_duration(self.changing_lifetime):g} s"
            )
        return text

    def note(self, requests: int, exhausted: bool) -> None:
        return None

    def _urls(self, rank: int, site: int, random: Random) -> list[str]:
        root = f"http://site{site + 1}.test"
        directory = f"{root}/d{random.randrange(_DIRECTORIES_PER_SITE)}"
        urls = [f"{directory}/page{rank + 1}.html"]
        while len(urls) <= 10 * MAX_EMBEDDED and random.random() < self.embedded / (1 + self.embedded):
            if random.random() < _SHARED_SHARE:
                urls.append(f"{root}/static/{random.randrange(_SHARED_PER_SITE)}.gif")
            else:
                urls.append(self._placed(f"{directory}/page{rank + 1}/{len(urls)}.gif", root))
        return list(dict.fromkeys(urls))

    def _placed(self, url: str, root: str) -> str:
        """It draws nothing from the page's generator, so each page has as many objects at any share."""
        if not (share := parse_share(self.scattered)) or (random := Random(url)).random() >= share:
            return url
        return f"{root}/media/{random.randrange(_MEDIA_DIRECTORIES)}/{random.getrandbits(64):016x}.gif"

    def _object(self, url: str, random: Random) -> WebObject:
        size, kind, uncacheable = self.sizes.draw(random), random.random(), parse_share(self.uncacheable)
        if kind < uncacheable:
            return WebObject(url, size, None)
        if kind < uncacheable + parse_share(self.changing):
            lifetime = math.ceil(parse_duration(self.changing_lifetime))
            return WebObject(url, size, lifetime, parse_duration(self.changes_every))
        return WebObject(url, size)


def _zipf(ranks: int, exponent: float) -> Callable[[Random], int]:
    weights = list(accumulate(rank**-exponent for rank in range(1, ranks + 1)))
    return lambda random: random.choices(range(ranks), cum_weights=weights)[0]
