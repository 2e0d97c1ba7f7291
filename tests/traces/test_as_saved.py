"""However a file was saved or packed, it reads like a clean one."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cachebed.traces import read_trace, source
from nodes.errors import UsageError
from tests.traces.samples import LINES, expected, read, squid_line, text_of

PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstandard.compress}
SAVED = {
    "clean": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last break": lambda text: text.rstrip("\n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "indented": lambda text: "  " + text.replace("\n", "  \n  "),
    "comments": lambda text: "# from the gateway\n" + text + "# end\n",
    "DOS end mark": lambda text: text + "\x1a",
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 LE, no BOM": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE, no BOM": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "UTF-16 in gzip": lambda text: gzip.compress(text.encode("utf-16")),
}
MANY_LINES = "".join(
    squid_line(url=f"/{n * 7919 % 100_003}", size=n + 1) + "\n" for n in range(4000)
).encode()


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("form", LINES)
def test_reads_like_a_clean_file(tmp_path, form, way):
    requests, trace = read(tmp_path, SAVED[way](text_of(form)))
    assert (requests, trace.format, trace.skipped, trace.notes) == (expected(form), form, {}, [])


@pytest.mark.parametrize("packing", PACKERS)
def test_packed_files_joined_end_to_end(tmp_path, packing):
    requests, trace = read(tmp_path, PACKERS[packing](text_of("csv").encode("utf-8-sig")) * 2)
    assert (requests, trace.compression, trace.skipped) == (expected("csv") * 2, packing, {})


@pytest.mark.parametrize("packing", PACKERS)
def test_a_cut_download_gives_what_it_has_and_says_so(tmp_path, packing):
    packed = PACKERS[packing](MANY_LINES) * 2
    requests, trace = read(tmp_path, packed[:-300])
    assert 4000 <= len(requests) < 8000
    assert "cut short" in trace.notes[0]


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz"])
def test_damaged_data_is_an_error(tmp_path, packing):
    packed = bytearray(PACKERS[packing](MANY_LINES))
    packed[-200] ^= 0xFF
    with pytest.raises(UsageError, match=f"damaged {packing} data"):
        read(tmp_path, bytes(packed))


def test_a_caller_may_stop_before_the_damage(tmp_path):
    (tmp_path / "trace").write_bytes(gzip.compress(MANY_LINES) + b"not gzip")
    assert next(iter(read_trace(tmp_path / "trace"))).size == 1


def test_archives_are_named(tmp_path):
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr("a.log", text_of("squid"))
    with pytest.raises(UsageError, match="zip archive"):
        read(tmp_path, zipped.getvalue())
    with tarfile.open(fileobj=(tarred := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.log"))
    with pytest.raises(UsageError, match="tar archive"):
        read(tmp_path, tarred.getvalue())


def test_a_line_past_the_limit_is_skipped_whole(tmp_path):
    requests, trace = read(tmp_path, squid_line(url="/" + "x" * 300_000) + "\n" + text_of("squid"))
    assert (requests, trace.skipped) == (expected("squid"), {"line too long": 1})


def test_endless_input_is_refused(monkeypatch):
    monkeypatch.setattr(source, "LONGEST_STRETCH", 2**20)
    with pytest.raises(UsageError, match="without a line break"):
        list(read_trace("/dev/zero"))


PIECES = [b'"', b",", b";", b"\t", b" ", b"\n", b"\r", b"-", b"\\", b"[", b"9" * 30, b"1e99", b"nan", b"\xff"]


@settings(
    derandomize=True, max_examples=200, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(
    form=st.sampled_from(list(LINES)),
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 9), st.sampled_from(PIECES) | st.binary(max_size=4))
    ),
)
def test_any_damage_gives_sound_requests_or_a_clear_error(tmp_path, form, edits):
    content = bytearray(text_of(form).encode())
    for start, length, piece in edits:
        content[start : start + length] = piece
    try:
        requests, _ = read(tmp_path, bytes(content))
    except UsageError as error:
        assert "formats known" in str(error)
    else:
        assert requests
        assert all(url and size > 0 and (delay is None or delay >= 0) for _, _, url, size, delay in requests)
