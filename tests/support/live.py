"""A live lab and a real Chromium, driven as a user would."""

import json
import os
import re
import signal
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from unittest.mock import patch

from playwright.sync_api import sync_playwright

from tests.support.browser import chromium
from tests.support.labs import start_cachebed

_NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Live:
    def __init__(self, process):
        self.process = process
        line = process.stdout.readline()
        assert line, process.stderr.read()
        self.address = re.search(r"http://\S+", line)[0]

    def ask(self, path, body=None, **headers):
        """The status and the text of the reply."""
        request = urllib.request.Request(urllib.parse.urljoin(self.address, path), body, headers)
        try:
            with _NO_PROXY.open(request, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as refusal:
            return refusal.code, refusal.read().decode()

    def act(self, line):
        """Why it was refused, or nothing."""
        origin = self.address.rsplit("/", 2)[0]
        return self.ask("action", json.dumps(line.split()).encode(), Origin=origin)[1]

    def view(self):
        return json.loads(self.ask("view")[1])

    def until(self, holds, seconds=60):
        """The first frame of a running arm for which it holds."""
        deadline = time.monotonic() + seconds
        while not ((view := self.view())["stage"] == "running" and view["frame"] and holds(view["frame"])):
            assert time.monotonic() < deadline, (view["status"], view["frame"])
            time.sleep(0.1)
        return view["frame"]

    def ended(self):
        """The exit status and all the rest of its output."""
        output = "".join(self.process.communicate(timeout=100))
        return self.process.returncode, output


@contextmanager
def live_lab(*arguments, scratch=None, **options):
    with patch.dict(os.environ, {"CACHEBED_SCRATCH": str(scratch)} if scratch else {}):
        process = start_cachebed("live", "--port=0", *arguments, **options)
    try:
        yield Live(process)
    finally:
        for number in (signal.SIGTERM, signal.SIGINT):  # the second does not wait for a report
            process.send_signal(number)
        process.wait(30)


@contextmanager
def browser_tabs(width=1280, height=720, **options):
    """Gives a function that opens a tab. An error in a page's script, or a fetch from elsewhere, fails."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=["--no-proxy-server"])
        context = browser.new_context(viewport={"width": width, "height": height}, **options)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
        own = ("http://127.0.0.1:", "file:", "data:")
        context.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))

        def open_tab(address):
            (page := context.new_page()).goto(str(address))
            return page

        yield open_tab
        browser.close()
    assert not faults
