"""Takes apart the line that sets a log's format in the configuration of nginx, Apache or Squid."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nodes.errors import UsageError

NGINX, APACHE, SQUID = "nginx", "Apache", "Squid"
_LONGEST = 8192
_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_WORD = re.compile(rf"""\s*+(?:#[^\n]*+|({_QUOTED}|;|[^\s;"'][^\s;]*+))""", re.DOTALL)
_DIRECTIVE = re.compile(
    r"^[ \t]*+(log_format|logformat|(?:custom|global)log(?=.*[\"'].*%))\s++", re.IGNORECASE | re.MULTILINE
)
_SQUID_URL = re.compile(r"%[^\s%a-zA-Z]*+(?:http::)?[<>]?r[up]")
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r"}
_VARIABLES = {
    NGINX: re.compile(r"\$(?:\{(?P<braced>\w++)\}|(?P<code>\w++))", re.ASCII),
    APACHE: re.compile(r"%%|%(?P<last>[<>!,\d]*+)(?:\{(?P<arg>[^}]*+)\})?[<>]?(?P<code>\^..|[a-zA-Z])"),
    SQUID: re.compile(
        r"""%%|%["\['#/]?(?P<width>-?\d*+)(?:\.\d++)?(?:\{(?P<arg>[^}]*+)\})?(?:http::)?"""
        r"(?P<code>(?:\w++::)?(?:tr(?=ms)|t[slg](?=[A-Z])|[<>]*+[a-zA-Z_]++))(?:\{(?P<late_arg>[^}]*+)\})?"
    ),
}


class Variable(NamedTuple):
    title: str  # as written
    code: str  # without what only changes its looks
    arg: str  # what stood in braces
    is_padded: bool

    @property
    def name(self) -> str:
        return f"{{{self.arg.lower()}}}{self.code}" if self.arg else self.code


class Layout(NamedTuple):
    """A line is `texts[0]`, and then each variable with the text that follows it."""

    program: str
    texts: list[str]
    variables: list[Variable]


def read_directive(line: str) -> Layout:
    """The directive, its quotes and its other words may be there or not."""
    if len(line) > _LONGEST:
        raise UsageError(f"a log format may have {_LONGEST:,} characters; give only the one directive")
    program, form = _program_and_format(line.replace("\r\n", "\n").strip("\ufeff \t\r\n"))
    texts, variables, end = [""], [], 0
    form = form.strip(" \r\n")
    for match in _VARIABLES[program].finditer(form):
        texts[-1] += form[end : match.start()]
        end, parts = match.end(), match.groupdict("")
        if match[0] == "%%":
            texts[-1] += "%"
            continue
        code = ">" * (">" in parts.get("last", "")) + (parts["code"] or parts["braced"])
        arg, is_padded = parts.get("arg") or parts.get("late_arg", ""), bool(parts.get("width"))
        variables.append(Variable(match[0], code.lower() if program == NGINX else code, arg, is_padded))
        texts.append("")
    texts[-1] += form[end:]
    if not variables:
        raise UsageError(
            f"the log format {line[:60]!a} has no variable such as $request, %r or %ru. Give the whole line "
            "from the configuration, in single quotes, since a shell replaces $words between double ones"
        )
    if "\n" in form:
        raise UsageError("the log format has a line break in it, and a request must be one line")
    return Layout(program, texts, variables)


def _program_and_format(text: str) -> tuple[str, str]:
    joined = re.sub(r"\\\n", "", text)
    directives = list(_DIRECTIVE.finditer(joined))
    if len(directives) > 1:
        raise UsageError(f"the log format has {len(directives)} directives; give the one that wrote this log")
    name = directives[0][1].lower() if directives else ""
    rest = joined[directives[0].end() :] if directives else joined
    if name == "log_format":
        return NGINX, _nginx_strings(rest, skip=1)
    if (name == "logformat" and rest[:1] not in "\"'%") or (not name and _SQUID_URL.search(rest)):
        text = re.sub(r"\\\n[ \t]*", "", text)  # Squid drops the indent, and Apache keeps it
        found = re.search(r"^[ \t]*logformat[ \t]+\S+(.*)", text, re.IGNORECASE | re.MULTILINE)
        return SQUID, (found[1] if found else text).strip().replace("\\t", "\t")
    if name:
        words = [word for word in _words(rest.partition("\n")[0]) if "%" in word]
        return APACHE, _unquoted(words[-1]) if words else ""  # a piped log's command may have a % too
    if "$" in rest:
        is_quoted = rest[0] == "'" or re.fullmatch(rf"(?:{_QUOTED})\s*;?", rest)
        return NGINX, _nginx_strings(rest, skip=0) if is_quoted else _unescaped(rest)
    quoted = re.fullmatch(rf"({_QUOTED})(?:\s+[\w-]+)?", rest)
    return APACHE, _unquoted(quoted[1]) if quoted else _unescaped(rest)


def _nginx_strings(text: str, skip: int) -> str:
    strings = []
    for word in _words(text):
        if word == ";":
            break
        strings.append(word)
    return "".join(_unquoted(each) for each in strings[skip:] if not re.fullmatch(r"escape=\w+", each))


def _words(text: str) -> Iterator[str]:
    end = 0
    while match := _WORD.match(text, end):
        end = match.end()
        if match[1]:
            yield match[1]
    if rest := text[end:].strip():
        raise UsageError(f"the log format has a quote that is not closed: {rest[:60]!a}")


def _unquoted(word: str) -> str:
    return _unescaped(word[1:-1] if word[0] in "\"'" else word)


def _unescaped(text: str) -> str:
    return re.sub(r"""\\([tnr"'\\])""", lambda match: _ESCAPES.get(match[1], match[1]), text)
