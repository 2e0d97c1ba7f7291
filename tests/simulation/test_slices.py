"""Ranges in the simulator, beside the rule written out plainly."""

import random

import pytest

from cachebed.simulation import RequestLog, sweep
from cachebed.simulation.sliced import load_sliced
from cachebed.traces import read_trace
from nodes.policies import create

SLICE = 100


@pytest.fixture
def requests():
    """URL, file size, start and size. A start of None is a request for the whole."""
    chance, made = random.Random(1), []
    for _ in range(600):
        number = chance.randrange(12)
        length = 30 + 83 * number
        start = chance.randrange(length) if number % 2 and chance.random() < 0.8 else None
        size = length if start is None else chance.randint(1, min(250, length - start))
        made.append((f"/{number}", length, start, size))
    return made


@pytest.fixture
def trace(tmp_path, requests):
    rows = (
        f"{url},200,{size},-"
        if start is None
        else f"{url},206,{size},bytes {start}-{start + size - 1}/{length}"
        for url, length, start, size in requests
    )
    (tmp_path / "log").write_text("\n".join(["url,status,size,content_range", *rows, ""]))
    return read_trace(tmp_path / "log")


def by_the_rule(requests, policy, slice_size, wanted):
    sliced = {url for url, _, start, _ in requests if start is not None and slice_size}
    counted = []
    for place, (url, length, start, size) in enumerate(requests):
        if not wanted(length):
            continue
        width, found = slice_size if url in sliced else length, 0
        asked = [byte // width for byte in range(start or 0, (start or 0) + size)]
        for index in sorted(set(asked)) if slice_size or start is None else ():
            if policy.touch((url, index)):
                found += asked.count(index)
            else:
                policy.insert((url, index), min(width, length - index * width), 0.0)
        counted += [(found, size)] * (place >= 60)
    hits, (hit_bytes, all_bytes) = sum(a == b for a, b in counted), map(sum, zip(*counted, strict=True))
    return len(counted), hits / len(counted), hit_bytes / all_bytes


@pytest.mark.parametrize("slice_size", [SLICE, 0])
@pytest.mark.parametrize("policy", ["lru", "gdsf", "sieve"])
def test_figures_follow_the_rule(trace, requests, policy, slice_size):
    [result] = sweep(load_sliced(trace, 0.1, slice_size), [policy], [2000], split=400)
    for name, wanted in {"all": bool, "small": lambda n: n <= 400, "large": lambda n: n > 400}.items():
        part = result.parts[name]
        for figures, capacity in ((part.figures, 2000), (part.infinite_cache, 10**9)):
            expected = by_the_rule(requests, create(policy, capacity), slice_size, wanted)
            assert (figures.requests, figures.hit_ratio, figures.byte_hit_ratio) == pytest.approx(expected)


def test_a_plain_request_log_has_only_the_whole_objects(trace, requests):
    for log in (RequestLog.load(trace), RequestLog.load(list(trace))):
        assert [log.sizes[n] for n in log.order] == [size for _, _, start, size in requests if start is None]


def test_more_slices_than_the_memory_holds_are_refused(tmp_path):
    (tmp_path / "log").write_text(f"url,status,size,range\n/a,206,{2**49},bytes=0-\n")
    with pytest.raises(MemoryError):
        load_sliced(read_trace(tmp_path / "log"), slice_size=4096)
