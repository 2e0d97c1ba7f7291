"""How a Station behaves. The defaults are the paper's where it gives one."""

from dataclasses import dataclass
from typing import Literal

Placement = Literal["hash", "even", "home"]

MAX_COPIES = 4
MAX_BLOCK_SIZE = 1 << 20
MAX_WHOLE_SIZE = 2 << 20  # a small object travels in one message
MAX_MESSAGE = 4 << 20

# Headers and index blocks are tiny, and losing one loses much, so they get more copies than data.
EXTRA_COPIES = 2


@dataclass(frozen=True)
class Settings:
    quota: int = 40_000_000
    large: int = 1_000_000
    block_size: int = 32 * 1024
    fanout: int = 512  # pointers in an index block
    copies: int = 1
    chances: int = 8
    placement: Placement = "hash"
    small_first: bool = True
    heartbeat: float = 2.0  # also the time-out of one request
    orphan_age: float = 600.0
