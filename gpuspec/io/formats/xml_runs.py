"""Runs of <edge> elements that are all written alike, which a regular expression reads faster than expat."""

import re
from typing import NamedTuple

_ELEMENT = re.compile(rb"(?s)<edge\s[^<>]{1,500}?(?:/>|>.{0,2000}?</edge>)")
#: A value that differs from edge to edge, with what stands before it.
_FIELD = re.compile(
    rb'(\s(id|source|target|weight|label)="|<attvalue for="([\w.-]+)" value=")[^"]*'
    rb'|(<data key="([\w.-]+)">)[^<]*'
)
_MARKUP = re.compile(
    rb'<edge(?:\s(?:directed|type)="\w+"|\s|")*+(?:/>|>(?:\s|</data>|</?attvalues>|"\s*/>)*+</edge>)'
)
_VALUE = rb'([^"<>&\x00-\x1f]++)'
_MOST_EDGES = 10_000


class Run(NamedTuple):
    end: int
    markup: bytes  # of one edge, without its values
    #: By XML attribute, and by the key of a <data> or <attvalue>.
    attributes: dict[str, list[str]]
    values: dict[str, list[str]]


def run_at(text: bytes, start: int) -> Run | None:
    """The edges from `start` on that differ from the first in their plain values alone."""
    first = _ELEMENT.match(text, start)
    if first is None or not _MARKUP.fullmatch(markup := _FIELD.sub(b"", first[0])):
        return None
    fields, pattern, place = list(_FIELD.finditer(first[0])), rb"\s*+", 0
    for field in fields:
        pattern += re.escape(first[0][place : field.start()] + (field[1] or field[4])) + _VALUE
        place = field.end()
    pattern += re.escape(first[0][place:])
    whole = re.compile(b"(?:%b){1,%d}+" % (pattern.replace(_VALUE, _VALUE[1:-1]), _MOST_EDGES)).match(
        text, start
    )
    names = [field[2] for field in fields if field[2]]
    if whole is None or not {b"source", b"target"} <= set(names) or len(set(names)) < len(names):
        return None
    run = Run(whole.end(), markup, {}, {})
    pieces = re.split(pattern.decode(), whole[0].decode())  # for each edge, an empty gap and its values
    for number, field in enumerate(fields, 1):
        columns = run.attributes if field[2] else run.values
        columns[(field[2] or field[3] or field[5]).decode()] = pieces[number :: len(fields) + 1]
    return run
