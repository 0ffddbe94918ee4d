"""Rewriting what other programs print as ordinary delimited text.

Every line keeps its number, where it can.
"""

import re

_VALUE = rb"""'(?:[^'\\\n]|\\.)*'|"[^"\\\n]*"|[-+.\w]+"""
_TUPLE = re.compile(rb"\( *(%b) *, *(%b) *(?:, *(%b|\{.*?\}) *)?\)" % (_VALUE, _VALUE, _VALUE))
_TUPLE_LINES = re.compile(rb"(?:\s*+%b *,? *(?:\n|\Z))++\s*" % _TUPLE.pattern)
_TUPLE_LIST = re.compile(rb"\s*(?:\w+\()?[\[{](?:\s*+%b\s*+,?)++\s*[\]}]\)?\s*" % _TUPLE.pattern)
_FENCE = re.compile(rb"(?m)^[ \t]*(?:```+|~~~+)[ \t]*[\w-]*[ \t]*$")


def without_fences(text: bytes) -> bytes:
    """Blank the lines that open and close a block of code in Markdown. They stand near the ends."""
    is_fenced = _FENCE.search(text[:4096]) or _FENCE.search(text[-4096:])
    return _FENCE.sub(b"", text) if is_fenced else text


def _quoted(cell: bytes) -> bytes:
    return b'"' + cell.replace(b'"', b'""') + b'"'


def _as_row(edge: re.Match[bytes]) -> bytes:
    cells = (cell for cell in edge.groups() if cell)
    return b",".join(
        _quoted(re.sub(rb"\\(['\\])", rb"\1", c[1:-1])) if c.startswith(b"'") else c for c in cells
    )


def from_printed_tuples(text: bytes) -> bytes | None:
    """Python's edges as CSV, if the text has a tuple on each line or is one list of them."""
    if not re.match(rb"\s*(?:\w+\()?[\[{(]", text):
        return None
    if _TUPLE_LINES.fullmatch(text):
        return re.sub(rb"(?m), *$", b"", _TUPLE.sub(_as_row, text))
    return b"\n".join(map(_as_row, _TUPLE.finditer(text))) if _TUPLE_LIST.fullmatch(text) else None


def with_bare_quotes_escaped(text: bytes, delimiter: str) -> tuple[bytes, bool]:
    """Quote each cell that starts with a quote which is part of its text, as in `"Big" Al`.

    With tabs that is any quote that does not enclose its cell. With other delimiters, a quote that is never
    closed stays an error, since the cell may have been cut off. Also returns whether there is one.
    """
    if b'"' not in text or not delimiter.isascii():
        return text, False
    mark = re.escape(delimiter.encode())
    inside = rb'(?:[^"]++|"")*+'
    if delimiter == "\t":  # a cell with both a tab and a line break is rather several rows
        inside = rb'(?:(?:[^"\n]++|"")*+|(?:[^"\t]++|"")*+)'
    starts = rb"(?:(?<![^%b\n])|(?<=%b ))" % (mark, mark)
    regular = rb'%b"%b"(?= *(?:%b|\n|\Z))|(?!%b)"' % (starts, inside, mark, starts)
    one_quote, all_quotes = re.compile(regular), re.compile(rb'(?:[^"]*+(?:%b))*+[^"]*+' % regular)

    def next_bare_quote(place: int) -> int:
        for _ in range(1000):  # `find` is faster than a pattern while quotes are few
            if (place := text.find(b'"', place)) < 0:
                return len(text)
            if not (match := one_quote.match(text, place)):
                return place
            place = match.end()
        return all_quotes.match(text, place).end()  # type: ignore[union-attr]

    rest_of_cell, pieces, done = re.compile(rb"[^%b\n]*" % mark), [], 0
    while (place := next_bare_quote(done)) < len(text):
        cell = rest_of_cell.match(text, place)[0]  # type: ignore[index]
        if delimiter != "\t" and cell.count(b'"') % 2:
            break
        pieces += [text[done:place], _quoted(cell)]
        done = place + len(cell)
    return b"".join([*pieces, text[done:]]) if pieces else text, place < len(text)


def without_repeats_of_line(text: bytes, line: int) -> bytes:
    """Blank the later copies of a header, which joining files leaves. A byte-order mark may precede them."""
    start = line_start(text, line)
    end = text.find(b"\n", start)
    if end < 0 or text.find(header := text[start:end], end) < 0:
        return text
    return text[:end] + re.sub(rb"\n(?:\xef\xbb\xbf)?%b(?=\n|\Z)" % re.escape(header), b"\n", text[end:])


def line_start(text: bytes, line: int) -> int:
    start = 0
    for _ in range(line - 1):
        start = text.index(b"\n", start) + 1
    return start
