"""A large lab touches hundreds of megabytes at random, and runs about a sixth faster on huge pages."""

import ctypes
from contextlib import suppress
from pathlib import Path

_HUGE = 2 << 20
_MADV_COLLAPSE = 25  # from Linux 6.1; an older kernel refuses it, which does no harm


def move_heap_to_huge_pages() -> None:
    with suppress(OSError):
        madvise = ctypes.CDLL(None).madvise
        madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        for line in Path("/proc/self/maps").read_bytes().splitlines():
            span, access, _, _, _, *name = line.split()
            if access == b"rw-p" and name in ([], [b"[heap]"]):
                start, stop = (int(address, 16) for address in span.split(b"-"))
                start, stop = start + -start % _HUGE, stop - stop % _HUGE
                if start < stop:
                    madvise(start, stop - start, _MADV_COLLAPSE)
