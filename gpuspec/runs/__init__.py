"""batch: bisect, cluster or embed many files into one folder, resumably, here or on Dask."""

import csv
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Literal

from ..backends.spread.scheduling import connect
from ..choices import BackendName, OperatorName
from ..errors import InputError, check_choice, check_integer
from ..io import check_options
from ..io.labels import LABEL_FORMATS
from ..io.source import ReadOptions
from ..progress import progress
from . import distributed
from .folder import open_folder
from .inputs import find_files
from .methods import METHODS, Method, method_for
from .work import SMALL_BYTES, Item, Settings, run_task


class _Usual(str):
    """The default operator. It is the replicator, unless the task has another."""


_USUAL: Any = _Usual("replicator")
_TASK_FILES = 100
_TASK_BYTES = 4 * 2**20


@dataclass
class BatchReport:
    """The counts are of results: one for each file and operator."""

    summary: Path
    files: int
    computed: int  # in this call, failures included
    reused: int
    failed: int

    def rows(self) -> Iterator[dict[str, str]]:
        """The rows of the summary table."""
        with open(self.summary, newline="", encoding="utf-8") as file:
            yield from csv.DictReader(file)


def _tasks(items: Iterable[Item]) -> Iterator[list[Item]]:
    group: list[Item] = []
    for item in items:
        if item.size > SMALL_BYTES:
            yield [item]
            continue
        group.append(item)
        if len(group) == _TASK_FILES or sum(member.size for member in group) > _TASK_BYTES:
            yield group
            group = []
    if group:
        yield group


#: The reading options that every run.json holds. Any other is stored only if set, so old folders resume.
_ALWAYS_STORED = (
    "format",
    "weight",
    "header",
    "delimiter",
    "columns",
    "decimal",
    "comments",
    "encoding",
    "member",
)


def _parameters(task: str, reading: ReadOptions, method: Method, label_format: str) -> dict[str, Any]:
    """Everything that a stored result depends on, besides its file and operator."""
    defaults, read = asdict(ReadOptions()), asdict(reading)
    del read["max_bytes"]
    stored = {key: value for key, value in read.items() if key in _ALWAYS_STORED or value != defaults[key]}
    return (
        stored
        | method.parameters
        | {"label_format": label_format}
        | ({} if task == "bisect" else {"task": task})
    )


def batch(
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    operators: OperatorName | Iterable[OperatorName] | None = _USUAL,
    *,
    task: Literal["bisect", "cluster", "leiden", "embed", "cocluster", "signed", "roles"] = "bisect",
    backend: BackendName = "auto",
    label_format: Literal["csv", "tsv", "json", "parquet", "metis"] = "csv",
    memory: int | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    client: Any = None,
    worker_timeout: float = 300,
    **options: Any,
) -> BatchReport:
    """Bisect, cluster or embed many files, and write the results and a summary.csv to a folder.

    A bad file is recorded and the run goes on. Called again, it redoes only what is missing or changed.
    A file that was only moved or renamed keeps its result.

    Args:
        inputs: Files, folders and globs.
        output: The folder for the results.
        operators: Each file gets a result for each of these. The default is that of the task's function.
        task: The function that each graph is given to. "signed" and "roles" are `cluster_signed` and
            `cluster_roles`.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        label_format: The format of each graph's label file, or vector file.
        memory: In bytes. A file that would need more is recorded as a failure. None means what is free.
        overwrite: Replace results that were made with other options.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        client: A Dask client, in place of `scheduler`.
        worker_timeout: The seconds to wait while Dask has no worker.
        **options: Those of `read_graph`, and of the task's function, such as `k`.
            For "embed", `k` is 2 by default. For "cluster", `features` is a list of node attributes.

    Returns:
        A `BatchReport`.

    Raises:
        InputError: An argument is not valid, no file was found, or the folder is in use or has other options.
        BackendError: The GPU or Dask cannot do the work.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "path.txt").write_text("a b\\nb c\\nc d")
        ...     report = batch(folder, f"{folder}/results")
        >>> report.files, report.failed
        (1, 0)
    """
    check_choice("task", task, METHODS)
    chosen: Any = METHODS[task].operator if operators is _USUAL or operators is None else operators
    names = tuple(dict.fromkeys([chosen] if isinstance(chosen, str) else chosen))
    check_choice("backend", backend, BackendName)
    check_choice(
        "label_format", label_format, [name for name in LABEL_FORMATS if (task, name) != ("embed", "metis")]
    )
    if scheduler is not None and client is not None:
        raise InputError("give scheduler or client, not both")
    reading = ReadOptions(
        **{field.name: options.pop(field.name) for field in fields(ReadOptions) if field.name in options}
    )
    check_options(reading)
    method = method_for(task, options, names)
    limit = None if memory is None else check_integer("memory", memory, 1)
    settings, path = Settings(reading, method, backend, label_format, limit), Path(output)
    parameters = _parameters(task, reading, method, label_format)
    inputs = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not any(map(os.path.exists, find_files(inputs, path))):
        raise InputError(f"found no file in {[str(item) for item in inputs[:5]]} outside the output folder")

    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(connect(scheduler))
        folder = stack.enter_context(open_folder(path, parameters, names, overwrite))
        files, computed = folder.list_inputs(find_files(inputs, path)), 0
        advance = stack.enter_context(progress("batch", "results", files * len(names), delay=0))

        def unfinished() -> Iterator[Item]:
            for item in folder.items():
                advance(len(names) - len(item.operators))
                if item.operators:
                    yield item

        tasks = _tasks(unfinished())
        results: Any = (
            (run_task(task, settings) for task in tasks)
            if client is None
            else distributed.run_tasks(client, tasks, settings, worker_timeout)
        )
        for outcomes in stack.enter_context(closing(results)):
            folder.save(outcomes)
            computed += len(outcomes)
            advance(len(outcomes))
        failures = folder.write_summary()
    return BatchReport(path / "summary.csv", files, computed, files * len(names) - computed, failures)
