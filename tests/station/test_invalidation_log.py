import errno
import os
import time

import pytest

from nodes.station.objects import invalidation_log
from nodes.station.objects.invalidation_log import FILE_NAME, InvalidationLog
from nodes.station.objects.invalidations import Invalidations
from nodes.station.pastry.keys import sha1
from nodes.store import append_log
from tests.station.campus import BLOCK, PROXY, on_campus

URL = b"http://site.test/film"
A, B, C = (bytes([letter]) * 20 for letter in b"ABC")
LONG_AGO = 1_700_000_000 * 10**9

# Format 1: the horizon is LONG_AGO, A is delivered and B is owed. It must read for ever.
SAMPLE = bytes.fromhex(
    "6361636865626564206c6564676572203120202017979cfe362a000000905f1b15"
    "414141414141414141414141414141414141414117979cfe362a000100d91395a2"
    "424242424242424242424242424242424242424217979cfe362a00020173ea868b"
)


def reopened(folder):
    log = InvalidationLog(folder, time.time_ns())
    log.close()
    return log


def test_format_1_reads_and_is_written(tmp_path):
    log = InvalidationLog(tmp_path, LONG_AGO)
    log.record(A, LONG_AGO + 1, owed=False)
    log.record(B, LONG_AGO + 2, owed=True)
    log.close()
    assert (tmp_path / FILE_NAME).read_bytes() == SAMPLE
    log = reopened(tmp_path)
    assert (log.horizon, log.floor(A), log.owed) == (LONG_AGO, LONG_AGO + 1, {B: LONG_AGO + 2})


def test_a_damaged_invalidation_log_vouches_for_nothing(tmp_path):
    flipped = [SAMPLE[:at] + bytes([SAMPLE[at] ^ 1]) + SAMPLE[at + 1 :] for at in range(len(SAMPLE))]
    for content in [b"", SAMPLE[:-1], SAMPLE[33:], *flipped]:
        (tmp_path / FILE_NAME).write_bytes(content)
        assert reopened(tmp_path).may_lack(LONG_AGO + 5)


def test_a_new_invalidation_log_trusts_what_the_first_release_stored(tmp_path):
    assert not reopened(tmp_path).may_lack(LONG_AGO // 10**6)


def test_what_is_forgotten_is_revalidated_and_the_file_stays_small(tmp_path, monkeypatch):
    monkeypatch.setattr(invalidation_log, "MAX_KEYS", 2)
    log = InvalidationLog(tmp_path, 0)
    for number, key in enumerate([A, B, C] * 10):
        log.record(key, LONG_AGO + number, owed=True)
        assert (tmp_path / FILE_NAME).stat().st_size <= 7 * 33
    log.close()
    for known in (log, reopened(tmp_path)):
        assert (known.floor(A), known.may_lack(LONG_AGO + 26), known.may_lack(LONG_AGO + 27)) == (
            0,
            True,
            False,
        )


@pytest.mark.parametrize("room_again", [False, True])
def test_a_write_on_a_full_disk_is_not_lost_in_silence(tmp_path, monkeypatch, room_again):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(append_log, "_RETRY_S", 0)
    log = InvalidationLog(tmp_path, 0)
    with monkeypatch.context() as full:
        full.setattr(os, "pwrite", no_room)
        log.record(A, LONG_AGO + 1, owed=False)
    if room_again:
        log.record(B, LONG_AGO + 2, owed=False)
    after = reopened(tmp_path)  # as after kill -9
    log.close()
    assert (after.floor(A), after.may_lack(LONG_AGO)) == ((LONG_AGO + 1, False) if room_again else (0, True))


@on_campus(stations=4)
async def test_an_invalidation_is_sent_until_it_arrives(campus):
    await campus.store(URL, 10 * BLOCK)
    campus.network.cut_off = {PROXY}
    invalidations = Invalidations(campus.start_proxy(list(campus.members)).cluster, InvalidationLog(None, 0))
    assert not await invalidations.announce(sha1(URL), time.time_ns())
    await campus.settle(60)
    assert await campus.header(URL)
    campus.network.cut_off = set()
    await campus.settle()
    assert await campus.header(URL) is None
    assert invalidations.log.owed == {}
