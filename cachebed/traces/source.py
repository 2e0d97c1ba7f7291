"""From a file or standard input to lines of text. Compression and encoding are told by content."""

import codecs
import io
import os
import re
import sys
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain

from charset_normalizer import from_bytes
from xopen import xopen

from cachebed.traces import containers
from nodes.errors import UsageError

LONGEST_LINE = 65_536
LONGEST_STRETCH = 64 * 2**20  # without a line break; past it the file is not text, and may be endless
_CHUNK = 65_536
_BLOCK = 4 * _CHUNK
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_PZSTD = b"P*M\x18"  # it opens with a skippable frame, which xopen does not know
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"(\xb5/\xfd": "zstd",
    _PZSTD: "zstd",
}
_COLOURED_NAME = re.compile(r"^\x1b\[[\d;]++m([^\x1b\n]*+)\x1b\[0?m", re.MULTILINE)  # of a container
_CAPTURE = "a packet capture; `zeek -r FILE` makes an http.log of it, which can be read"
_NOT_TEXT = (
    (0, b"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (0, b"\x1f\x9d", "packed with compress; read it with: zcat FILE | cachebed trace -"),
    (0, b"\x04\x22\x4d\x18", "packed with lz4; read it with: lz4 -dc FILE | cachebed trace -"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive; unpack it first"),
    (0, b"Rar!\x1a", "a RAR archive; unpack it first"),
    (0, b"\xd4\xc3\xb2\xa1", _CAPTURE),
    (0, b"\xa1\xb2\xc3\xd4", _CAPTURE),
    (0, b"\x4d\x3c\xb2\xa1", _CAPTURE),
    (0, b"\x0a\x0d\x0d\x0a", _CAPTURE),
    (0, b"PAR1\x15", "a Parquet file; export it as CSV"),
    (0, b"SQLite format 3\x00", "an SQLite database; export its table as CSV"),
    (0, b"LPKSHHRH", "a systemd journal; read it with: journalctl --file FILE | cachebed trace -"),
    (0, b"%PDF-", "a PDF document"),
    (0, b"\x89PNG", "a picture"),
    (257, b"ustar\x0000", "a tar archive; unpack it first"),
    (257, b"ustar  \x00", "a tar archive; unpack it first"),
)


class NotATraceError(UsageError):
    """The file can be read, and holds no requests. Among several files, such a one is left out."""


class Source:
    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "standard input" if path == "-" else path
        self.compression: str | None = None
        self.container: str | None = None  # the format, if it is not one of lines
        self.cut_short = False  # the compressed stream ended before its end mark
        self.size = os.path.getsize(path) if path != "-" and os.path.isfile(path) else None  # none for a pipe
        self.bytes_read = 0  # before unpacking

    def chunks(self) -> Generator[bytes, None, None]:
        """Unpacked. There is always a first, and it is long enough to tell what the file is."""
        with closing(self._unpacked()) as chunks:
            head = b""
            while len(head) < 4096 and (chunk := next(chunks, None)) is not None:
                head += chunk
            for offset, magic, what in _NOT_TEXT:
                if head.startswith(magic, offset):
                    raise NotATraceError(f"{self.name} is {what}")
            if containers.is_oracle_general(head):
                self.container = containers.ORACLE_GENERAL
            yield head
            yield from chunks

    def blocks(self, chunks: Iterator[bytes]) -> Iterator[str]:
        """Whole lines, each ended by a line feed, and then the last line if no break follows it.

        A line over `LONGEST_LINE` may be cut, but stays over.
        """
        rest, stretch, line_break = "", 0, ""
        for text in _gathered(self._decoded(chunks)):
            text = rest + text.replace("\ufeff", "")  # joined files have marks in the middle too
            if not line_break and ("\n" in text or text.count("\r") > 1):
                line_break = "\n" if "\n" in text else "\r"
            end = text.rfind(line_break or "\n") + 1
            stretch = len(text) - end if end else stretch + len(text) - len(rest)
            if stretch > LONGEST_STRETCH:
                raise NotATraceError(f"{self.name} is not a trace: it runs for 64 MiB without a line break")
            block, rest = text[:end], text[end : end + LONGEST_LINE + 1]
            if "\r" in block:
                block = block.replace("\r\n" if line_break == "\n" else "\r", "\n")
            if "\x1b" in block:
                block = _COLOURED_NAME.sub(r"\1", block)
            if block:
                yield block
        if rest := rest.rstrip("\x1a"):  # the end-of-file mark of DOS
            yield rest + "\n" * rest.endswith("\r")

    def _decoded(self, chunks: Iterator[bytes]) -> Iterator[str]:
        head = next(chunks)
        guess = from_bytes(head, threshold=1, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
        encoding = guess.encoding if guess else "utf_8"
        # A stray byte may read as anything, so long as its URL stays distinct from the others.
        texts = codecs.iterdecode(chain([head], chunks), encoding, "backslashreplace")
        if containers.is_har(head[:4096].decode(encoding, "replace")):
            self.container = containers.HAR
            return containers.har_lines(self.name, texts)
        return texts

    def _unpacked(self) -> Generator[bytes, None, None]:
        try:
            # By its descriptor, or xopen would go by the name.
            descriptor = os.dup(sys.stdin.fileno()) if self.path == "-" else os.open(self.path, os.O_RDONLY)
            with open(descriptor, "rb") as file:
                head = file.peek(6)
                self.compression = next((_COMPRESSIONS[m] for m in _COMPRESSIONS if head.startswith(m)), None)
                unpacked = xopen(file, "rb", threads=0, format="zst" if head.startswith(_PZSTD) else None)
                assert isinstance(unpacked, io.BufferedIOBase)
                while chunk := unpacked.read1(_CHUNK):
                    self.bytes_read = file.tell() if self.size else 0
                    yield chunk
        except EOFError:
            self.cut_short = True
        except MemoryError:
            raise
        except Exception as error:  # each decompressor has a kind of its own
            if isinstance(error, OSError) and error.strerror:
                raise UsageError(f"cannot read {self.name}: {error.strerror}") from error
            raise UsageError(f"{self.name} is damaged {self.compression} data: {error}") from error


def _gathered(texts: Iterator[str]) -> Iterator[str]:
    """In pieces of about one block, however the text was packed."""
    pieces, length = [], 0
    for text in texts:
        for start in range(0, len(text), _BLOCK):
            pieces.append(text[start : start + _BLOCK])
            if (length := length + len(pieces[-1])) >= _BLOCK:
                yield "".join(pieces)
                pieces, length = [], 0
    yield "".join(pieces)
