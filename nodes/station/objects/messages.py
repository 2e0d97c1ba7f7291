"""Requests about stored items, and their answers."""

from nodes.station.objects.model import Block, Count, Header, Item, Pointer, Version
from nodes.station.pastry.keys import Key
from nodes.station.pastry.messages import Message, Next, Peer, Peers, RingMessage, Routed

PROTOCOL = "station/3"

# To the home of a key.


class Find(Routed):
    """Answered by Nearby."""


class GetBlock(Routed):
    """Answered by Here, from any Station on the way that has it, or by Nearby."""


class GetHeader(Routed):
    """Answered by Found."""

    use: bool = True  # counts for LRU


class Acquire(Routed):
    """Asks for the lease on fetching an object, after a look-up. Answered by Lease."""

    station: Peer
    stamp: Count
    seen: Count  # the revision that the look-up found, or 0
    instead_of: Peer | None  # a holder that has fallen silent


class Place(Routed):
    """Where to store a block whose digest, or salted digest, is `key`. Answered by Spot."""

    object_key: Key
    is_data: bool


class Store(Routed):
    block: Block


class Discard(Routed):
    """No pointer leads to this block any more."""


# To the home of an object, which applies them one at a time. Answered by Done, unless said otherwise.


class Commit(Routed):
    header: Header


class Refresh(Routed):
    version: Version
    reply: bytes
    stamp: Count


class Drop(Routed):
    version: Version


class Invalidate(Routed):
    """Outdates what was stamped `before` then, or else until now, even if under way. Answered by Floor.

    A reload `spares` its own stamp, unless the object has got a later one: that download may have
    got to the origin first.
    """

    before: Count | None
    spares: Count | None = None


class Evicted(Routed):
    """`holder` has no more room for this block. The home moves it, or gives the object up."""

    block: Block
    old_key: Key
    holder: Peer


class Restored(Routed):
    """Blocks whose index was lost have been stored again."""

    version: Version
    pointers: list[tuple[Count, Pointer]]


# To one Station.


class Fetch(Message):
    key: Key


class FloorQuery(Message):
    """Answered by Floor."""

    key: Key


class Witness(Message):
    """Answered by Done: whether this Station is sure that it has missed no write."""


class Put(Message):
    key: Key
    item: Item


class Release(Message):
    key: Key


class Touch(Message):
    """These were read from another copy."""

    keys: list[Key]


class Offer(Message):
    """Keys with their revisions. Answered by Keys: those wanted."""

    held: list[tuple[Key, Count]]


class Vacate(Message):
    """To the home that granted a lease."""

    key: Key


class Watch(Message):
    """To the holder of a lease. Answered by Progress, and followed by Ended; or by Done, if it has none."""

    key: Key


class Ended(Message):
    key: Key
    finished: bool  # or else given up, or cut off


class LoadQuery(Message):
    pass


class Survey(Message):
    """Answered by Keys: a page of the objects held, in order from past `after`, and the next Station."""

    avoid: Peers
    after: Key | None = None


# To the proxy.


class Listed(Message):
    key: Key
    replaces: bool


class Unlisted(Message):
    key: Key


# Answers.


class Nearby(Message):
    """The Stations nearest to the key, nearest first."""

    peers: Peers


class Here(Message):
    item: Item


class Found(Message):
    """`stamp` is for a download that follows. One with a stamp before `floor` is outdated."""

    header: Header | None
    stamp: Count
    floor: Count


class Lease(Message):
    """Who has it. None if the object has been stored or written since the asker's look-up."""

    station: Peer | None


class Progress(Message):
    shared: bool = True  # as far as is known, the reply will be stored
    received: Count | None = None  # None before the head
    size: Count | None = None
    prompt: bool = False  # it cannot be a long poll, so a head that is late means trouble
    # Of a slice, which may be queued behind others: the bytes so far of all its file's that are under way.
    of_the_file: Count | None = None


class Spot(Message):
    key: Key
    home: Peer | None
    largest_object: Count


class Done(Message):
    accepted: bool = True


class Floor(Message):
    """The stamp of the object's tombstone, or 0."""

    stamp: Count


class Keys(Message):
    keys: list[Key]
    successor: Peer | None = None
    more: bool = False


class Load(Message):
    used: Count
    quota: Count


Change = Commit | Refresh | Drop | Invalidate | Evicted | Restored
Lookup = Find | GetBlock | GetHeader | Acquire | Place | Store | Discard
Direct = Fetch | FloorQuery | Witness | Put | Release | Touch | Offer | LoadQuery | Survey
Answer = Next | Nearby | Here | Found | Lease | Progress | Spot | Done | Floor | Keys | Load
AnyMessage = RingMessage | Lookup | Change | Direct | Vacate | Watch | Ended | Listed | Unlisted | Answer
