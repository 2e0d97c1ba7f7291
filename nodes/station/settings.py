"""How a Station behaves. The defaults are the paper's where it gives one."""

from dataclasses import dataclass
from typing import Literal, get_args

from nodes.errors import UsageError, unknown

Placement = Literal["hash", "even", "home"]

MAX_COPIES = 4
MAX_BLOCK_SIZE = 1 << 20
MAX_WHOLE_SIZE = 2 << 20  # a small object travels in one message
MAX_MESSAGE = 4 << 20
MAX_OBJECT = 1 << 30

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
    repair: bool = True  # in the paper, a lost block spoils its object
    heartbeat: float = 2.0  # also the time-out of one request
    orphan_age: float = 600.0

    @property
    def largest_on_one_station(self) -> int:
        return self.quota * 9 // 10

    def __post_init__(self) -> None:
        if self.placement not in get_args(Placement):
            raise unknown("placement", self.placement, get_args(Placement))
        rules = {
            f"copies must be from 1 to {MAX_COPIES}": 1 <= self.copies <= MAX_COPIES,
            "the block size must be from 1KiB to 1MiB": 1024 <= self.block_size <= MAX_BLOCK_SIZE,
            "a Station's disk must have room for 8 blocks or more": self.quota >= 8 * self.block_size,
            "the heartbeat must be from 40ms to 1min": 0.04 <= self.heartbeat <= 60,
            "the orphan age must be 1s or more": self.orphan_age >= 1,
        }
        for rule, kept in rules.items():
            if not kept:
                raise UsageError(rule)
