"""What the variables of nginx, Apache and Squid mean, and what they look like in a log."""

import re
from collections.abc import Iterator

from cachebed.traces.clocks import time_pattern
from cachebed.traces.directives import APACHE, NGINX, SQUID, Layout, Variable

# Field -> its variables, each with its unit if it needs one. Of several in one format, the earlier wins.
_MEANINGS = {
    NGINX: {
        "url": "request request_uri uri document_uri",
        "query": "args query_string",
        "site": "host http_host server_name",
        "service": "cacheidentifier",
        "size": "body_bytes_sent bytes_sent sent_http_content_length upstream_response_length",
        "client": "remote_addr realip_remote_addr proxy_protocol_addr http_x_forwarded_for http_x_real_ip",
        "method": "request_method",
        "status": "status",
        "delay": "request_time:s upstream_response_time:s",
        "cache": "upstream_cache_status sent_http_x_cache sent_http_x_cache_status",
        "aborted": "request_completion",
        "range": "sent_http_content_range http_range",
    },
    APACHE: {
        "url": "r >r U >U",
        "query": "q",
        "site": "{host}i V v",
        "size": "b B O {content-length}o",
        "client": "a h {c}a {c}h {x-forwarded-for}i",
        "method": "m",
        "status": ">s s",
        "delay": "D:us {us}T:us {ms}T:ms {s}T:s T:s",
        "cache": "{cache-status}e {x-cache}o",
        "aborted": "X",
        "range": "{content-range}o {range}i",
    },
    SQUID: {
        "url": "ru >ru <ru rp >rp <rp",
        "site": ">rd <rd {host}>h",
        "size": "<st {content-length}<h st",
        "client": ">a >A {x-forwarded-for}>h",
        "method": "rm >rm <rm",
        "status": ">Hs Hs <Hs",
        "delay": "tr:ms <tt:ms <pt:ms",
        "cache": "Ss",
        "range": "{content-range}<h {range}>h {range}>ha",
    },
}
EXAMPLES = {
    "url": {NGINX: "$request", APACHE: "%r", SQUID: "%ru"},
    "size": {NGINX: "$body_bytes_sent", APACHE: "%b", SQUID: "%<st"},
}
_BARE_PATHS = {"uri", "document_uri", "U", ">U"}
_SHAPES = {
    "size": r"-?[0-9]++|-",
    "sent_http_content_length": r"[0-9]*+|-",
    "status": r"[0-9]{1,3}+|-",
    "server_protocol": r"[A-Z]*+(?:/[0-9.]++)?|-",
    "H": r"[A-Z]*+(?:/[0-9.]++)?|-",
    "is_args": r"[?-]?",
    "q": r"(?:\?[^{stop}]*+)?",
}
# Bounded, since each count of words is tried against the rest of the line.
_MORE_WORDS, _MANY_WORDS = "(?: [^ ]*+){0,10}?", "(?: [^ ]*+){0,40}?"
_DATE = "[A-Z][a-z]{2}, .{20} GMT"
_LIST = "[^ ]*+(?:(?:(?<=[,;])| :) [^ ]++)*"  # as of addresses, or of nginx's tries


def meanings(layout: Layout) -> dict[str, str]:
    """Field -> variable, as `--column` would name it."""
    titles = {each.name: each.title for each in reversed(layout.variables)}
    return {
        field: titles[name] + colon + unit
        for field, names in _MEANINGS[layout.program].items()
        for name, colon, unit in (each.partition(":") for each in reversed(names.split()))
        if name in titles
    }


def lacks_queries(layout: Layout) -> bool:
    fields = meanings(layout)
    paths = (each for each in layout.variables if each.name in _BARE_PATHS)
    return "query" not in fields and any(each.title == fields.get("url") for each in paths)


def patterns(layout: Layout) -> Iterator[tuple[str, str]]:
    """For each variable, a pattern without groups for its value, and one for the text after it."""
    fields = {
        each.partition(":")[0]: field
        for field, names in _MEANINGS[layout.program].items()
        for each in names.split()
    }
    for at, variable in enumerate(layout.variables):
        after, ahead = layout.texts[at + 1], "".join(layout.texts[at + 1 :])
        is_joined = not after and at + 1 < len(layout.variables)
        value = time_pattern(layout.program, variable) or _value(
            variable, fields.get(variable.name, ""), after, ahead[:1] or " ", is_joined
        )
        # A line comes without the space before an empty last value.
        text = re.escape(after[:-1]) + "(?: |$)" if after.endswith(" ") else re.escape(after)
        if variable.is_padded:
            value = f" *+(?:{value})" + (" *(?= |$)" if after[:1] in " " else " *+")
        yield value, text


def _value(variable: Variable, field: str, after: str, stop: str, is_joined: bool) -> str:
    name, by = variable.name, re.escape(stop)
    if shape := _SHAPES.get(name) or _SHAPES.get(field):
        return shape.format(stop=by) if "{stop}" in shape else shape
    if is_joined:  # as in $host$request_uri and %U%q
        if field != "url":
            return f"[^/{by}]*+"
        return f"[^?{by}]*+" + _MORE_WORDS.replace("[^ ]", "[^ ?]") * (stop == " ")
    if stop == '"':  # a program escapes a quote in a value, or forgets to
        return rf'(?>[^"\\]*+(?:[^\\]|\\.)*?(?={re.escape(after.rstrip(" "))}))'
    if stop != " ":
        address = "[0-9a-fA-F:.]{2,45}|" * (field == "client" and stop == ":")
        return f"{address}(?>.*?(?={re.escape(after.rstrip(' '))}))"
    return _between_spaces(name, field, is_last=not after)


def _between_spaces(name: str, field: str, is_last: bool) -> str:
    if name in ("request", "r", ">r"):
        return f"[A-Z]++ [^ ]++{_MORE_WORDS} HTTP/[0-9.]++|[^ ]*+"
    if field == "range":
        return r"(?>(?:bytes )?(?:[^ ,]*+, ?)*[^ ]*+)"
    if is_last and not field and re.search(r"http_|body|\{", name):  # text from outside
        return ".*+"
    if re.search("user.agent", name):
        return f"[^ ]*+{_MANY_WORDS}"
    if name in _BARE_PATHS or re.search("{cache-status}|x.cache(?:$|})", name):
        return f"[^ ]*+{_MORE_WORDS}"
    if field in ("url", "query") or "referer" in name:
        return "[^ ]*+"
    return f"(?>{_DATE}|{_LIST})"
