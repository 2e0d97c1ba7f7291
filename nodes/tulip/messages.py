"""What servers and their operator say to each other. An incompatible change needs a new PROTOCOL."""

from typing import Annotated, Literal

import msgspec

from nodes.http.caching.vary import Selector
from nodes.tulip.array.drops import FOREVER, Drop, Time
from nodes.tulip.array.plan import Count, Plan
from nodes.tulip.array.ring import Strategy

PROTOCOL = "tulip/1"
MAX_MESSAGE = 4 << 20

Word = Annotated[str, msgspec.Meta(max_length=64, pattern=r"^[\w.:\[\]%/-]*\Z")]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Port = Annotated[int, msgspec.Meta(ge=1, le=65535)]
Purpose = Literal["log", "catch-up", "move"]


class _Message(msgspec.Struct, tag=str.lower):
    pass


class ServerInfo(msgspec.Struct, frozen=True):
    """What a server says of itself."""

    name: Word
    scheme: Word
    life: bytes  # random, and new at each start
    http: tuple[Word, Port] | None = None  # None unless it takes requests
    warming: bool = True  # its neighbours have yet to say that it has caught up
    shed: Share = 0.0  # the share of its requests that should go to their secondaries


class Beat(_Message, omit_defaults=True):
    """A heartbeat, answered with another. The first release sends no field that has a default."""

    info: ServerInfo = msgspec.field(name="card")
    plan: Plan | None
    your_life: bytes  # the start that the next two speak of
    applied: Count  # how far I have read your purge log
    owing: bool  # I have objects for you to catch up on
    drops: list[Drop]
    position: Count  # in my purge log, after these
    head: Count
    horizon: Time  # it may lack the drops before this
    keyed: bool = False  # I know a URL by its key
    revalidate_until: Time = msgspec.field(default=FOREVER, name="doubted_until")  # I know every later drop


class Offer(_Message):
    """Part of the change log. Answered with Want."""

    versions: list[tuple[bytes, Selector, Time]]


class Want(_Message):
    places: list[Count]


class Copy(msgspec.Struct, array_like=True):
    head: bytes  # an encoded Meta
    body: bytes
    associates: list[tuple[bytes, Count]] = []  # from the access history


class Copies(_Message):
    copies: list[Copy]


class Part(_Message):
    """A stretch of a large object. They come in order."""

    head: bytes
    offset: Count
    data: bytes


class Loan(_Message):
    """A cluster for the receiver's local cache."""

    copies: list[Copy]


class Done(_Message):
    pass


class Status(_Message):
    """The operator's messages are answered with Report or Refusal."""


class Join(_Message):
    server: str
    strategy: Strategy
    after: str | None = None


class Remove(_Message):
    server: str


class Sighting(msgspec.Struct):
    address: Word
    name: Word
    state: Literal["up", "catching up", "overloaded", "down"]


class Report(_Message):
    scheme: Word
    plan: Plan
    servers: list[Sighting]


class Refusal(_Message):
    reason: str


Message = Beat | Offer | Want | Copies | Part | Loan | Done | Status | Join | Remove | Report | Refusal
