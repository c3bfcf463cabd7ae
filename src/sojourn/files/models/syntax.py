"""YAML and JSON text as a stream of parser events, with syntax errors in plain words."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from sojourn import limits
from sojourn.errors import InputError, LimitError
from sojourn.runtime.unit_numbers import DECIMAL_POINT

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[^\s,:\[\]{}"]+|[\[\]{}\n]')
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_FENCED = re.compile(r"(\s*)```\w*[ \t]*(\n.*\n)```\s*", re.DOTALL)
ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
"""Pasted text has these for spaces. They look the same, and so in YAML they count the same."""


def without_fence(text: str) -> str:
    """Text that was copied from a page together with the ``` lines around it. Lines keep their numbers."""
    fenced = _FENCED.fullmatch(text) if text.lstrip().startswith("```") else None
    return fenced[1] + fenced[2] if fenced else text


def yaml_events(text: str) -> Iterator[Any]:
    text = ODD_SPACE.sub(" ", text)
    _check_characters(text)
    try:
        yield from iter(_Parser(text).get_event, None)
    except yaml.MarkedYAMLError as error:
        raise _yaml_error(error, text) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"is not valid YAML: {str(error).splitlines()[0]}") from None


def json_events(text: str) -> Iterator[Any]:
    """The events of valid JSON. A YAML parser would refuse some of it, such as an escaped emoji."""
    mark: Any = yaml.Mark("", 0, 0, 0, None, 0)
    for match in _JSON_TOKEN.finditer(text):
        token = match.group()
        if token == "\n":
            mark = yaml.Mark("", 0, mark.line + 1, 0, None, 0)
        elif token == "{":
            yield yaml.MappingStartEvent(None, None, True, mark)
        elif token == "[":
            yield yaml.SequenceStartEvent(None, None, True, mark)
        elif token in "]}":
            yield yaml.SequenceEndEvent() if token == "]" else yaml.MappingEndEvent()
        elif token[0] != '"':
            yield yaml.ScalarEvent(None, None, (True, False), token, mark, mark)
        else:
            value = json.loads(token) if "\\" in token else token[1:-1]
            if re.search("[\ud800-\udfff]", value):
                raise InputError("a text holds half of an escaped character", line=mark.line + 1)
            yield yaml.ScalarEvent(None, None, (False, True), value, mark, mark, style='"')


def json_error(error: json.JSONDecodeError) -> InputError:
    remedy = None
    if re.fullmatch(r"\d,\d", error.doc[max(error.pos - 2, 0) : error.pos + 1]):
        remedy = DECIMAL_POINT
    elif not error.doc[error.pos :].strip() or error.msg.startswith("Unterminated"):
        remedy = "The file may have been cut short."
    elif error.doc.startswith(("//", "/*", "#"), error.pos):
        remedy = "JSON has no comments. Remove it, or use YAML."
    elif re.match(r",\s*[\]}]", error.doc[len(error.doc[: error.pos + 1].rstrip("]}").rstrip()) - 1 :]):
        remedy = "Remove the comma after the last entry."
    cause = f"is not valid JSON: {error.msg[0].lower()}{error.msg[1:].removesuffix(' at')}"
    return InputError(f"{cause} at column {error.colno}", remedy=remedy, line=error.lineno)


def too_deep(line: int) -> LimitError:
    return LimitError(
        f"lists and mappings are nested more than the limit of {limits.NESTING} levels deep",
        remedy="Name the inner parts under 'blocks'.",
        line=line,
    )


def _check_characters(text: str) -> None:
    if found := _UNPRINTABLE.search(text):
        raise InputError(
            f"holds the control character U+{ord(found.group()):04X}",
            remedy="Remove it, or save the file as UTF-8 text.",
            line=text.count("\n", 0, found.start()) + 1,
        )


def _yaml_error(error: yaml.MarkedYAMLError, text: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    lines = text.split("\n")
    line = min(mark.line if mark else 0, len(lines) - 1)
    problem, context = error.problem or "", error.context or ""
    if "nesting depth" in problem:  # the parser reads ahead, and has a limit of its own
        return too_deep(line + 1)
    if "tab" in problem or re.match(r"[ -]*\t", lines[line]):
        return InputError(
            "is indented with a tab, which YAML does not allow", remedy="Indent with spaces.", line=line + 1
        )
    remedy = "Check the indentation, and that each key is followed by a colon and a space."
    if error.context_mark and ("flow" in context or "quoted" in context or "simple key" in context):
        # The parser notices only later what was left open here.
        line = min(error.context_mark.line, line)
    if "flow" in context:
        remedy = (
            "Check the commas and the closing brackets, and quote any name with one of , : [ ] { } # in it."
        )
    elif "quoted" in context:
        remedy = "Close the quotes. Inside double quotes, write a backslash twice."
    elif "mapping values" in problem:
        remedy = "Check the indentation, and quote any text that holds a colon."
    elif "cannot start" in problem or "alias" in context or "anchor" in context:
        remedy = "Quote any name that starts with a symbol."
    return InputError(f"is not valid YAML: {problem}", remedy=remedy, line=line + 1)
