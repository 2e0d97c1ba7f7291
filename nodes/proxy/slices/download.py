"""A client's own fetch, which may leave slices behind.

A *probe* is the first fetch for a range of a file that has no outline. It asks for whole slices, and its
reply's head becomes the outline. A download of the whole that breaks off leaves the slices it has brought.
"""

import asyncio
import time

from msgspec.structs import replace

from nodes.http.message import index, tokens, without
from nodes.http.ranges import content_range, first_range, outlined_size, parse_content_range, range_header
from nodes.proxy.backend import Answer, Fetch
from nodes.proxy.delivery import NOT_OF_A_PART, wanted_spans
from nodes.proxy.flight import Flight
from nodes.proxy.slices.file import Mismatch, SlicedFile, may_be_sliced, outline_headers, outline_of
from nodes.proxy.slices.flight import SliceFlight
from nodes.proxy.slices.run import Run
from nodes.proxy.slices.table import Slices
from nodes.store.entry import Entry

_OF_RANGES = (b"range", b"if-range")


class Download(Flight):
    def __init__(
        self, slices: Slices, fetch: Fetch, stale: Entry | None, may_store: bool, may_cut: bool
    ) -> None:
        super().__init__(slices.context, fetch, stale, may_store)
        self._slices, self._may_cut = slices, may_cut
        self.coming: list[SliceFlight] = []
        self._stop_at: int | None = None
        self._is_as_asked = True
        self.is_probe = may_cut and self._widen()

    def _widen(self) -> bool:
        fetch, query, size = self.fetch, self.query, self._slices.size
        if (asked := first_range(query.fields.get(b"range"))) is None:
            return False
        (start, stop), most = asked, self._slices.run_length() * size
        if start < 0:  # from the end, which is not known yet
            line = (b"Range", b"bytes=-%d" % min(-start, most))
        else:
            start -= start % size
            line = range_header((start, min(start + most, -(-(stop or start + most) // size) * size)))
        self._is_as_asked = line[1] == query.fields[b"range"] and b"if-range" not in query.fields
        fetch.headers = [*without(fetch.headers, _OF_RANGES), line]
        fetch.query = query.twin({k: v for k, v in fetch.query.fields.items() if k not in _OF_RANGES})
        return True

    async def offer(self, answer: Answer) -> bool:
        if answer.source and answer.status == 206 and outlined_size(answer.fields):
            return await self._take_outline(answer)
        if self.is_probe and answer.status == 206 and self._size_if_whole(answer) is None:
            taken = await self._take_part(answer)
        else:
            taken = await self._take_whole(answer)
        if not taken and self.is_probe and answer.status in (206, 416):
            if answer.status == 206 and self._may_store:
                self._slices.leave_uncut(self.query.url)
            if not self._is_as_asked:
                self._narrow(answer)
        return taken

    async def _take_outline(self, answer: Answer) -> bool:
        """From a peer."""
        outline = self._describe(answer, 206, b"", answer.headers, 0)
        if outline is None or not self._may_cut or not self._fits(outline):
            raise Mismatch("a peer has the file in slices, and this cache cannot keep them")
        await self._publish(outline)
        return True

    async def _take_part(self, answer: Answer) -> bool:
        sent = parse_content_range(answer.fields.get(b"content-range"))
        if sent is None or answer.length not in (None, sent[0][1] - sent[0][0]):
            return False
        outline = self._describe(answer, 206, b"", outline_headers(answer.headers, sent[1]), 0)
        if outline is None or not may_be_sliced(outline) or not self._fits(outline):
            return False
        close, answer.close = answer.close, lambda: None  # the body now belongs to its slices
        file = SlicedFile(outline, self._slices.size)
        wait_s = time.monotonic() - self._began
        self.coming = self._slices.cut(file, self.query, sent[0], answer.body, answer, close, wait_s)
        await self._publish(outline)
        return True

    def _fits(self, outline: Entry) -> bool:
        """A file that the store would not take whole would push everything else out, and then itself."""
        whole = replace(outline.meta, size=outlined_size(outline.fields))
        return self.context.store.spool(self.query, whole) is not None

    async def _publish(self, outline: Entry) -> None:
        self.fetched.entry, self.fetched.shared, self._spool = outline, True, None
        self._joinable = self._may_store
        self.ready.set()
        if self._may_store:
            await self._put(outline)

    def _narrow(self, answer: Answer) -> None:
        """Make the answer to a probe that to the client's own Range. Raises Mismatch if it cannot be."""
        fields, sent = self.query.fields, parse_content_range(answer.fields.get(b"content-range"))
        if sent is None:
            if answer.status == 416 and b"if-range" not in fields and b"," not in fields[b"range"]:
                return
            raise Mismatch("the answer is not for the client's range")
        (first, last), size = sent
        spans = wanted_spans(self.query, answer.fields, size)
        if spans is None or len(spans) != 1 or not first <= spans[0][0] < spans[0][1] <= last:
            raise Mismatch("the answer lacks part of the client's range")
        if (span := spans[0]) != (first, last):
            answer.headers = [*without(answer.headers, NOT_OF_A_PART), content_range(span, size)]
            answer.fields, answer.length = index(answer.headers), span[1] - span[0]
            answer.body = Run(answer.body, first, [0], lambda: None).read(0, span)

    async def _take_whole(self, answer: Answer) -> bool:
        try:
            taken = await super().offer(answer)
        except asyncio.CancelledError:
            if self._stop_at is None or self.task is None:
                raise
            self.task.uncancel()
            taken = True
        spool, entry = self._spool, self.fetched.entry
        if spool is None or entry is None or spool.complete or spool.size < self._slices.size:
            return taken
        if (outline := self.as_outline()) is not None:
            file = SlicedFile(outline, self._slices.size)
            for flight in self._slices.cut(file, self.query, (0, spool.size), entry.read(), None):
                flight.go_on_unattended()
            await self._publish(outline)
        return taken

    def as_outline(self) -> Entry | None:
        """Of a whole body on its way, for a client that cannot wait until that reaches its range."""
        entry = self.fetched.entry
        return outline_of(entry) if entry is not None and self._leaves_slices() else None

    def _leaves_slices(self) -> bool:
        spool, entry = self._spool, self.fetched.entry
        if spool is None or entry is None or not (self._may_cut and self._may_store and spool.keepable):
            return False
        takes_ranges = self.fetched.status == 206 or b"bytes" in tokens(
            entry.fields.get(b"accept-ranges", b"")
        )
        large = entry.meta.status == 200 and (entry.meta.size or 0) > self._slices.size
        return takes_ranges and large and may_be_sliced(entry)

    def _abandon(self) -> None:
        """A slice that is half here is finished."""
        if self._spool is not None and self._leaves_slices():
            size, received = self._slices.size, self._spool.size
            self._stop_at = (received + size // 2) // size * size
            if self._stop_at > received:
                return
        super()._abandon()

    def _has_enough(self, received: int) -> bool:
        return self._stop_at is not None and received >= self._stop_at and not self.users
