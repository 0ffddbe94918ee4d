"""read_graph and read_graphs."""

from typing import Any

from ..choices import Directions, FormatName
from ..io import check_options
from ..io.archives import open_source
from ..io.formats.collection import read_members
from ..io.source import MAX_BYTES, ReadOptions
from .files import build, from_file
from .graph import Graph


def read_graph(
    path: Any,
    format: FormatName = "auto",
    weight: str | int | None = "auto",
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    columns: tuple[str | int, str | int] | None = None,
    decimal: str | None = None,
    comments: str = "#%",
    encoding: str | None = None,
    member: str | None = None,
    max_bytes: int = MAX_BYTES,
    bipartite: bool | None = None,
    merge_names: bool | None = None,
    directions: Directions = "larger",
) -> Graph:
    """Read a graph with its node names and attributes.

    The format, compression and encoding are found from the content and the name. Where the evidence does
    not decide, an error or a warning names the option that does. The result's `reading` says what was found.

    Args:
        path: A path, "-" for standard input, or an open file.
        format: The file's format, if it should not be guessed.
        weight: An edge attribute, or a column's name or number from 0. None ignores weights.
        header: Whether a table's first row names its columns.
        delimiter: One character, "tab" or "space".
        columns: The names or numbers of the two columns of the ends.
        decimal: The decimal mark, "." or ",".
        comments: The characters that start a comment line.
        encoding: The text's encoding, such as "latin-1".
        member: The file in an archive, the sheet in a workbook, the variable in a .mat file, or the graph in
            a JSON collection.
        max_bytes: The most that the file may unpack to. Raising it also raises the other limits.
        bipartite: For a table of edges. True makes its two columns two kinds of node, named as in "user:1"
            and "movie:1". None warns if they seem to be, and False does not.
        merge_names: True makes one node of names that differ only in case, spaces or Unicode form. None warns
            of them, and False does not.
        directions: For an edge that is given in both directions. "larger" keeps the larger weight. "add" adds
            the two, as mail and trade need. An edge without a weight then counts 1 each time it is given.

    Returns:
        The cleaned graph.

    Raises:
        InputError: The file is missing, damaged, ambiguous, past a limit, or no graph.
        DependencyError: It is a workbook, and openpyxl is not installed.

    Examples:
        >>> import io
        >>> graph = read_graph(io.StringIO("from,to,weight\\nAnn,Bob,3\\nBob,Cy,1"))
        >>> graph
        Graph(3 nodes, 2 edges, weighted)
        >>> graph.reading
        {'format': 'edgelist', 'ends': ['from', 'to'], 'weight': 'weight'}
    """
    options = ReadOptions(
        format,
        weight,
        header,
        delimiter,
        columns,
        decimal,
        comments,
        encoding,
        member,
        max_bytes,
        bipartite,
        merge_names,
        directions,
    )
    check_options(options)
    return Graph._wrap(*from_file(path, options))


def read_graphs(path: Any, *, max_bytes: int = MAX_BYTES) -> dict[str, Graph]:
    """Read a JSON object that maps names to edge lists, as graph-classification data sets are saved.

    Args:
        path: A path, "-" for standard input, or an open file.
        max_bytes: The most that the file may unpack to.

    Returns:
        Each graph by its name.

    Raises:
        InputError: The file is missing, damaged or of another shape.

    Examples:
        >>> import io
        >>> read_graphs(io.StringIO('{"first": [[0, 1], [1, 2]]}'))
        {'first': Graph(3 nodes, 2 edges)}
    """
    source = open_source(path, ReadOptions(max_bytes=max_bytes))
    return {pairs.name: Graph._wrap(*build(source, pairs)) for pairs in read_members(source)}
