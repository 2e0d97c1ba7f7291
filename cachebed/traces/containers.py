"""The two formats that are not lines: oracleGeneral, and HAR, which is turned into lines."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cachebed.traces.batch import Array
from nodes.errors import UsageError

ORACLE_GENERAL, HAR = "oracleGeneral", "har"
LARGEST_HAR = 2**29
# `later` is the number of the next request for that id.
_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("later", "<i8")])
_NEVER_AGAIN = (-1, 2**63 - 1)
_HAR_START = re.compile(
    r'[\s\ufeff]*\{\s*"log"\s*:\s*\{\s*"(?:version|creator|browser|pages|entries|comment|_\w+)"'
)


def is_oracle_general(head: bytes) -> bool:
    """It has no magic number, but no text has eight bytes in every 24 that read as a request's number."""
    laters = np.frombuffer(head, _RECORD, min(len(head) // _RECORD.itemsize, 100))["later"].tolist()
    return bool(laters) and all(0 < later < 2**35 or later in _NEVER_AGAIN for later in laters)


def oracle_general_records(chunks: Iterable[bytes]) -> Iterator[Array | bytes]:
    """Many at a time, and at last what there is of a cut one."""
    data = b""
    for chunk in chunks:
        data += chunk
        if count := len(data) // _RECORD.itemsize:
            yield np.frombuffer(data, _RECORD, count)
            data = data[count * _RECORD.itemsize :]
    if data:
        yield data


def is_har(head: str) -> bool:
    return _HAR_START.match(head) is not None


def har_lines(name: str, texts: Iterable[str]) -> Iterator[str]:
    pieces, length = [], 0
    for text in texts:
        pieces.append(text)
        if (length := length + len(text)) > LARGEST_HAR:
            raise UsageError(f"{name} is a HAR file of over 512 MiB; export it without the replies' content")
    try:
        entries = list(json.loads("".join(pieces).lstrip("\ufeff"))["log"]["entries"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise UsageError(f"{name} is a HAR file that is cut short or damaged: {error}") from error
    for entry in entries:
        try:
            yield json.dumps(_har_request(entry)) + "\n"
        except (KeyError, TypeError, AttributeError):
            yield "an entry without a request and a response\n"


def _har_request(entry: Any) -> dict[str, object]:
    request, response = entry["request"], entry["response"]
    # -1 is for unknown. What the browser's own cache served has size 0, and would reach no proxy.
    sizes = [response.get("bodySize"), response.get("_transferSize"), response.get("content", {}).get("size")]
    if entry.get("_fromCache"):
        sizes = [0]
    headers = [*request.get("headers", ()), *response.get("headers", ())]
    ranges = [each["value"] for each in headers if each["name"].lower() in ("range", "content-range")]
    return {
        "time": entry.get("startedDateTime"),
        "method": request["method"],
        "url": request["url"].partition("#")[0],
        "status": response["status"],
        "size": next((size for size in sizes if size is not None and size >= 0), None),
        "delay_ms": entry.get("time"),
        "range": ranges[-1] if ranges else None,
        "aborted": bool(response.get("_error")),
    }
