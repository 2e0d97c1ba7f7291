import asyncio
import errno
import signal
import subprocess
import sys
from collections import Counter

import pytest

from nodes.errors import RunError, UsageError
from nodes.station.holding.folder import Folder, pack, unpack, unpack_label
from nodes.station.holding.store import ItemStore
from nodes.station.objects.model import Block, Header, Position, Tombstone, tombstone_key
from nodes.station.settings import Settings
from tests.proxy.harness import ROOT
from tests.tulip.small_disk import SmallDisk

KEY = bytes(20)
BLOCK = Block(b"http://site.test/", b"version", Position(0, 3), b"data")

# Format 1 as it was released. It must read for ever.
RELEASED = bytes.fromhex(
    "002a21021f0ebc7a77cd95a5626c6f636bc41432451717b4a33dcaa583263d0ffe5dc88477a045c40776657273696f6e"
    "0092000395a5426c6f636bc411687474703a2f2f736974652e746573742fc40776657273696f6e920003c40464617461"
)

WRITER = """
import itertools, pathlib, sys
from nodes.station.holding.folder import Folder, pack
from nodes.station.objects.model import Block, Position
folder = Folder(pathlib.Path(sys.argv[1]))
for n in itertools.count():
    key = (n % 7).to_bytes(20)
    folder.write(key, pack(key, Block(b"u", b"v", Position(0, n), bytes([n % 256]) * 500_000)))
    if n == 20:
        print(flush=True)
"""


def test_format_1_still_reads():
    assert unpack(KEY, RELEASED) == BLOCK
    assert unpack_label(KEY, RELEASED).position == (0, 3)


def test_the_url_of_a_write_is_wiped_from_a_released_folder(tmp_path):
    write = Header(b"http://site.test/pay?token=hunter2", b"", 1_700_000_000_000, gone=True)
    folder = Folder(tmp_path)
    folder.write(write.key, pack(write.key, write))
    for _ in range(2):
        [(key, _, _)] = folder.scan()
        assert (key, folder.read(key)) == (tombstone_key(write.key), Tombstone(write.key, write.revision))
        assert not any(b"hunter2" in file.read_bytes() for file in tmp_path.glob("items/*"))
    folder.close()


def test_no_damage_or_renaming_goes_unnoticed():
    content = pack(KEY, BLOCK)
    assert unpack(b"x" * 20, content) is unpack_label(b"x" * 20, content) is None
    for at in range(len(content)):
        flipped = content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]
        assert unpack(KEY, flipped) is None or unpack_label(KEY, flipped) is None
        assert unpack(KEY, flipped) in (None, BLOCK)
        assert unpack(KEY, content[:at]) is None


def test_kill_9_leaves_every_item_whole(tmp_path):
    for _ in range(3):
        with subprocess.Popen(
            [sys.executable, "-c", WRITER, tmp_path], stdout=subprocess.PIPE, cwd=ROOT
        ) as writer:
            writer.stdout.readline()
            writer.send_signal(signal.SIGKILL)
        folder = Folder(tmp_path)
        blocks = [folder.read(key) for key, _, _ in folder.scan()]
        folder.close()
        assert len(blocks) == 7
        assert all(block.data == bytes([block.position.first % 256]) * 500_000 for block in blocks)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("station.json", '{"format": 2}', "has format 2, and this cachebed reads format 1"),
        ("station.json", "[", "is damaged"),
        ("thesis.tex", "mine", "holds other files"),
    ],
)
def test_a_folder_that_is_not_ours_is_refused_unharmed(tmp_path, name, content, complaint):
    (tmp_path / name).write_text(content)
    with pytest.raises(UsageError, match=complaint):
        Folder(tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, content)]


def test_two_stations_cannot_share_a_folder(tmp_path):
    first = Folder(tmp_path)
    with pytest.raises(RunError, match="another Station"):
        Folder(tmp_path)
    first.close()


def test_a_new_folder_opens_on_a_full_disk(tmp_path):
    with SmallDisk(tmp_path, "64k") as disk:
        disk.fill()
        folder = Folder(disk.root / "station")
        disk.free()
        folder.write(KEY, pack(KEY, BLOCK))
        folder.close()
        folder = Folder(disk.root / "station")
        assert folder.read(KEY) == BLOCK
        assert (disk.root / "station/station.json").read_text() == '{"format": 1}\n'
        folder.close()


def test_a_smaller_quota_and_a_full_disk(tmp_path, monkeypatch):
    folder = Folder(tmp_path)
    for number in range(40):
        folder.write(number.to_bytes(20), pack(number.to_bytes(20), BLOCK))

    def no_room(key, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    async def run():
        counters = Counter()
        store = ItemStore(folder, Settings(quota=8192, block_size=1024), counters)
        assert len(list(tmp_path.glob("items/*"))) == 16
        monkeypatch.setattr(folder, "write", no_room)
        assert not await store.put(b"n" * 20, BLOCK)
        assert not store.has(b"n" * 20) and counters["disk_errors"] >= 1
        store.close()

    asyncio.run(run())
