import random
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from nodes.store.entry import Meta, Unreadable
from nodes.store.format import BLOCK, checksums, decode_footer, encode_footer, intact

META = Meta(b"http://a/", 200, b"OK", [(b"A", b"b")], ((b"x", None),), 1.0, 2.0, 2, 0.5)
# Written by format 1. Every later version must still read it.
FORMAT_1 = bytes.fromhex(
    "6869929dc409687474703a2f2f612fccc8c4024f4b9192c40141c401629192c40178c0cb3ff0000000000000cb400000"
    "000000000002cb3fe000000000000090a3312e31c2c2c404ac2a93d84a0000009afc1f286361636865626401"
)


def decode(data):
    return decode_footer(lambda count, offset: data[offset : offset + count], len(data))


def test_format_1_stays_readable():
    assert decode(FORMAT_1) == (META, checksums(b"hi"))


@pytest.mark.parametrize("size", [0, 1, BLOCK, BLOCK + 1, 3 * BLOCK])
@pytest.mark.parametrize(("header", "padding"), [(1, 0), (5000, 0), (1, 5000)])
def test_round_trip(size, header, padding):
    body = random.Random(size).randbytes(size)
    meta = Meta(b"u", 200, b"", [(b"A", b"b" * header)], (), 1.0, 2.0, size)
    found, sums = decode(body + encode_footer(meta, checksums(body), padding))
    assert found == meta and intact(body, 0, sums) and intact(body[BLOCK:], BLOCK, sums)


@pytest.mark.parametrize(
    "change",
    [{"headers": [(b"A\rB", b"c")]}, {"reason": b"OK\n"}, {"received_at": float("nan")}, {"status": -1}],
    ids=str,
)
def test_a_whole_footer_that_describes_no_reply_is_refused(change):
    with pytest.raises(Unreadable, match="describe a reply"):
        decode(b"hi" + encode_footer(replace(META, **change), checksums(b"hi")))


def test_every_flipped_bit_and_every_cut_is_noticed():
    flipped = [bytearray(FORMAT_1) for _ in range(8 * len(FORMAT_1))]
    for bit, data in enumerate(flipped):
        data[bit // 8] ^= 1 << bit % 8
    for data in [*map(bytes, flipped), *(FORMAT_1[:end] for end in range(len(FORMAT_1))), FORMAT_1[1:]]:
        try:
            _, sums = decode(data)
        except Unreadable:
            continue
        assert not intact(data[:2], 0, sums)


@settings(max_examples=500)
@given(st.integers(0, len(FORMAT_1) - 18), st.integers(0, 3), st.binary(max_size=3))
def test_a_wrong_description_with_a_right_checksum_is_refused_or_sound(at, removed, inserted):
    description = FORMAT_1[2:-16]
    description = description[:at] + inserted + description[at + removed :]
    data = b"hi" + description + struct.pack("<II", len(description), zlib.crc32(description)) + FORMAT_1[-8:]
    try:
        meta, sums = decode(data)
    except Unreadable:
        return
    assert 0 < meta.size <= 2 and len(sums) == 4
