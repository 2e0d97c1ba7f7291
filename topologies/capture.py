"""The packets of one interface, into a pcap file.

tcpdump cannot drop its privileges inside a user namespace, so this reads the kernel's ring itself.
"""

import ctypes
import mmap
import socket
import struct
import threading
import time
from pathlib import Path
from typing import BinaryIO

from topologies.namespaces import device_traffic, entered

SNAP_BYTES = 256  # every header, and the start of an HTTP message
_SOL_PACKET, _RX_RING, _VERSION, _TPACKET_V3, _ATTACH_FILTER, _ALL_PROTOCOLS = 263, 5, 10, 2, 26, 3
_BLOCK_BYTES, _BLOCKS, _RETIRE_MS = 1 << 17, 64, 20
_BLOCK_STATE = struct.Struct("=III")  # 8 bytes into a block: owner, packets, offset of the first
_PACKET = struct.Struct("=IIIIIIH")  # next offset, seconds, nanoseconds, kept, length, status, frame offset
_NANOSECOND_PCAP = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, SNAP_BYTES, 1)


class Capture:
    def __init__(self, pid: int, device: str, path: Path) -> None:
        self.path = path
        self._place = pid, device
        self._stopping = threading.Event()
        with entered(pid):
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._filter(SNAP_BYTES)
        self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V3)
        frames = _BLOCK_BYTES // 2048 * _BLOCKS
        request = struct.pack("7I", _BLOCK_BYTES, _BLOCKS, 2048, frames, _RETIRE_MS, 0, 0)
        self._socket.setsockopt(_SOL_PACKET, _RX_RING, request)
        self._ring = mmap.mmap(self._socket.fileno(), _BLOCK_BYTES * _BLOCKS)
        self._socket.bind((device, _ALL_PROTOCOLS))
        self._bytes_before = self._interface_bytes()

    def copy_to_file(self) -> None:
        """Blocks until `stop`."""
        block, last_rounds = 0, 5
        with self.path.open("wb") as file, self._socket, self._ring:
            file.write(_NANOSECOND_PCAP)
            while last_rounds:
                if self._copy_block(block * _BLOCK_BYTES, file):
                    block = (block + 1) % _BLOCKS
                elif self._stopping.wait(_RETIRE_MS / 1000):
                    # The kernel hands over its last, part-filled block only when that block's time is up.
                    last_rounds -= 1
                    time.sleep(_RETIRE_MS / 1000)

    def stop(self) -> int:
        """Returns the bytes that the interface itself counted meanwhile."""
        self._filter(0)
        counted = self._interface_bytes() - self._bytes_before
        self._stopping.set()
        return counted

    def _interface_bytes(self) -> int:
        traffic = device_traffic(*self._place)
        return traffic.received_bytes + traffic.sent_bytes

    def _filter(self, keep_bytes: int) -> None:
        program = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, keep_bytes))  # BPF: return this
        self._socket.setsockopt(
            socket.SOL_SOCKET, _ATTACH_FILTER, struct.pack("HP", 1, ctypes.addressof(program))
        )

    def _copy_block(self, start: int, file: BinaryIO) -> bool:
        ring = self._ring
        ours, packets, offset = _BLOCK_STATE.unpack_from(ring, start + 8)
        if not ours & 1:
            return False
        offset += start
        for _ in range(packets):
            step, seconds, nanoseconds, kept, length, _, frame = _PACKET.unpack_from(ring, offset)
            file.write(struct.pack("<IIII", seconds, nanoseconds, kept, length))
            file.write(ring[offset + frame : offset + frame + kept])
            offset += step
        ring[start + 8 : start + 12] = bytes(4)
        return True
