"""Which format a file has, by its content and then its name; or what it is, if we do not read it."""

import os
import re

from .source import Source

BINARY = {
    "parquet": rb"PAR1",
    "feather": rb"(?s)ARROW1|FEA1|\xff{4}...\0",  # a file, or a stream
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB \d",
    "xlsx": rb"(?s)PK\x03\x04.*\[Content_Types\]\.xml",
    "npz": rb"PK\x03\x04",
}
_TEXT = {
    "mtx": rb"(?i)\s*%+MatrixMarket",
    "graphml": rb"(?s)\s*(?=<).*?<(\w+:)?graphml",
    "gexf": rb"(?s)\s*(?=<).*?<(\w+:)?gexf",
    "pajek": rb"(?i)(?:\s*+[%#].*\n)*+(?:\s*+\S.*\n(?:\s*+[%#].*\n)*+){0,3}?"
    rb"\s*\*(?:network|vertices|bipartite)\b",
    "gml": rb"(?:\s*+(?:#|Creator\b|Version\b).*\n)*+\s*graph\s*\[",
    "json": rb'\s*(\{\s*"|\[\s*[\[{]|\[ *["\d][^][\n]*\]\s*\n\[)',
    "dimacs": rb"(?:\s*+c\b.*\n)*+\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+",
    "adjlist": rb"#.*\n# GMT .*\n#",  # as NetworkX heads it
}
_SUFFIXES = {f".{name}": name for name in (*BINARY, *_TEXT, "metis", "sif")}
_SUFFIXES |= {
    ".graph": "metis",
    ".mgraph": "metis",
    ".adj": "adjlist",
    ".paj": "pajek",
    ".jsonl": "json",
    ".ndjson": "json",
}

_UNPACK = "unpack it first"
_CONVERT = "save the graph as GraphML, GML or an edge list"
#: What a file is, and what to do about it.
_OTHER_BINARY = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded because it can run code",
    rb"\x89HDF|MATLAB 7\.3": "an HDF5 or MATLAB 7.3 file; save the matrix as .npz, or with MATLAB's -v7",
    rb"\xd0\xcf\x11\xe0": "an old Office file; save it as .xlsx or CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": f"a zstd, 7z or RAR archive; {_UNPACK}",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a document or a picture, not a graph",
    rb"SQLite format 3": "an SQLite database; export the edges as CSV",
    rb"RD[AX][23]\n|X\n\0\0": f"R's own data format; {_CONVERT}",
    rb"\xe2\x9b\xbe gt": f"graph-tool's own format; {_CONVERT}",
}
_OTHER_TEXT = {
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run 'git lfs pull'",
    rb"(?is)\s*(<!doctype html|<html)": "a web page, not a graph; download the raw file",
    rb"(?s)\s*(?=<).*?XGMML": f"XGMML; {_CONVERT}",
    rb"\s*<(\?xml|!--|[A-Za-z][\w:]*(\s+[\w:]+=|>\s*<))": f"XML that is neither GraphML nor GEXF; {_CONVERT}",
    rb"(?is)(?:\s*+(?://[^\n]*|#[^\n]*|/\*.*?\*/))*+"
    rb'\s*(strict\s+)?(di)?graph\b\s*("[^"]*"|\w+)?\s*\{': f"Graphviz DOT; {_CONVERT}",
    rb"(?i)\s*nodedef>": f"GUESS GDF; {_CONVERT}",
    rb"(?i)\s*dl[\s,]+(n|nr|nm|format)\s*=": f"UCINET DL, which may hold several matrices; {_CONVERT}",
    rb"(?i)\s*\*(node|tie) data": f"NetDraw VNA; {_CONVERT}",
    rb">>(di)?(graph|sparse)6<<": f"graph6 or sparse6; {_CONVERT}",
    rb"(?:#.*\n)*+LEDA\.GRAPH|\s*\(tlp ": f"LEDA's or Tulip's format; {_CONVERT}",
    rb"(?i)(?:\s*+%.*\n)*+\s*@relation\s": "Weka's ARFF; save it as CSV, with the attributes as its header",
    rb"(?i)\s*@(prefix|base)\s": "RDF Turtle; export the edges as CSV",
    rb"(?:[^#%\n].*\n)++#[ \t]*\n\S+ \S": f"Trivial Graph Format, with nodes above its '#' line; {_CONVERT}",
    rb"(?:# \S+\n(?:[^#\s]+(?: [\d.e+-]+)?\n)++){2}# \S+\n": f"an LGL file; {_CONVERT}",
    rb"(?:#.*\n)*+(?:\S+ 0\n)*+\S+ \d+\n\S+ \{": f"a multiline adjacency list; {_CONVERT}",
}
_OTHER_SUFFIXES = {
    ".lgl": f"an LGL file; {_CONVERT}",
    ".tgf": f"Trivial Graph Format; {_CONVERT}",
    **dict.fromkeys((".g6", ".s6"), f"graph6 or sparse6; {_CONVERT}"),
    **dict.fromkeys((".md", ".rst"), "prose, such as a README, not a graph"),
}
_HEAD = 8192


def _first(patterns: dict[bytes, str], head: bytes) -> str | None:
    return next((found for pattern, found in patterns.items() if re.match(pattern, head)), None)


def binary_format(source: Source) -> str | None:
    head = source.data[:_HEAD] + source.data[-_HEAD:]  # a zip lists its members at its end
    if other := _first(_OTHER_BINARY, head):
        raise source.error(f"this is {other}")
    named = _SUFFIXES.get(source.suffix)
    if named == "mat" and b"\0" not in head:  # Pajek and others give this name to text
        named = None
    return _first({pattern: name for name, pattern in BINARY.items()}, head) or (
        named if named in BINARY else None
    )


def _is_prose(source: Source, head: bytes) -> bool:
    if re.match(r"(?i)(readme|licen[cs]e)($|\.)", os.path.basename(source.name)):
        return True
    lines = [line for line in head.split(b"\n") if line.strip() and line[:1] not in b"#%"]
    sentences = sum(
        bool(re.search(rb"(?:\b[a-z]+ ){4}[a-z]+", line)) and not re.search(rb'[\t;|"]|\S,\S', line)
        for line in lines
    )
    return 2 * sentences >= len(lines) > 0 and len({len(line.split()) for line in lines}) > min(
        2, len(lines) - 1
    )


def _looks_like_matrix(head: bytes) -> bool:
    """An adjacency list names no node twice on a line, and has no diagonal of zeros."""
    rows = [
        re.split(rb"[\s,;]+", line.strip())
        for line in head.split(b"\n")
        if line.strip() and line[:1] not in b"#%"
    ]
    zeros = [[re.fullmatch(rb"0(\.0*)?(e\+00)?", cell) is not None for cell in row] for row in rows]
    is_hollow = all(len(row) == len(rows) and row[i] for i, row in enumerate(zeros))
    return bool(rows) and (
        2 * sum(sum(row) > 1 for row in zeros) >= len(rows) or (is_hollow and len(rows) > 2)
    )


def text_format(source: Source, head: bytes) -> str:
    """For a file's first bytes, as UTF-8. Whatever is not known to be something else is an edge list."""
    head = head[:_HEAD]
    named = _SUFFIXES.get(source.suffix)
    signed = _first({pattern: name for name, pattern in _TEXT.items()}, head)
    if signed not in (None, "adjlist"):
        return str(signed)
    other = _first(_OTHER_TEXT, head) or _OTHER_SUFFIXES.get(source.suffix)
    if other is None and named is None and _is_prose(source, head):
        other = "prose, such as a README, not a graph"
    if other and source.options.columns is None and source.options.delimiter is None:
        raise source.error(
            f"this is {other}. If it is an edge list after all, set format='edgelist' (--format edgelist)"
        )
    if named in BINARY or (named == "adjlist" and not signed and _looks_like_matrix(head)):
        return "edgelist"  # whose reader knows a matrix
    return signed or named or "edgelist"
