"""From the columns of a table to coordinates, with a record of what became of each column."""

import re
from dataclasses import dataclass, field
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np

from ..backends.exchange import column_labels
from ..errors import InputError, warn
from ..io.tables.roles import no_measurement
from .samples import standardized

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_MOST_CATEGORIES = 50
_DROWNING = 10  # times the typical column's standard deviation


@dataclass
class Columns:
    """A table whose numbers are apart from its text. A gap is NaN among the first, and None in the other."""

    numbers: np.ndarray  # (rows, columns)
    names: list[Any]  # of those columns
    texts: dict[Any, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of_frame(cls, frame: Any, chosen: Any = None) -> "Columns":
        """From pandas, polars or Arrow. A column of equally long lists gives a column for each item."""
        labels = column_labels(frame)
        if len(frame) == 0:
            raise InputError("the table has no rows")
        if len(set(labels)) < len(labels):
            raise InputError(f"the table has several columns named {max(labels, key=labels.count)!r}")
        if unknown := [label for label in chosen or () if label not in labels]:
            raise InputError(f"columns names {unknown[0]!r}, which is not among {labels[:20]}")
        blocks, names, texts = [], [], {}
        for label in chosen or labels:
            if (values := _cells(label, frame[label])).dtype == object:
                texts[label] = values
            else:
                blocks.append(values.reshape(len(values), -1))
                names += [label] if values.ndim == 1 else [f"{label}[{i}]" for i in range(values.shape[1])]
        return cls(np.hstack(blocks) if blocks else np.empty((len(frame), 0)), names, texts)


def _is_gap(cell: Any) -> bool:
    return not isinstance(cell, list | np.ndarray) and str(cell) in ("None", "nan", "<NA>", "NaT", "")


def _as_numbers(cells: list[Any]) -> np.ndarray | None:
    """Unless a cell is neither a gap, a real number, nor a list of those that is as long as the others."""
    if not all(isinstance(cell, Number | list | np.ndarray) or _is_gap(cell) for cell in cells):
        return None
    try:
        gap = np.full(np.shape(next((cell for cell in cells if not _is_gap(cell)), 0)), np.nan)
        return np.array([gap if _is_gap(cell) else cell for cell in cells], dtype=np.float64)
    except (TypeError, ValueError):
        return None


def _as_text(cell: Any) -> str | None:
    """Among other words, "None" is a category."""
    if isinstance(cell, str):
        return cell or None
    return None if _is_gap(cell) else str(cell)


def _cells(name: Any, column: Any) -> np.ndarray:
    """Floats, or else text."""
    if re.match(r"(?i)categor|enum|dictionary", str(getattr(column, "dtype", None) or column.type)):
        cells = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()  # with their gaps
        return np.array(list(map(_as_text, cells)), dtype=object)
    if (values := np.asarray(column)).dtype.kind in "biuf":
        return values if values.dtype.kind == "f" else values.astype(np.float64)
    if values.dtype.kind in "mM":
        values = np.where(np.isnat(values), "", values.astype(str))
    if (numbers := _as_numbers(cells := values.tolist())) is not None:
        return numbers
    check_is_text(name, texts := np.array(list(map(_as_text, cells)), dtype=object))
    return texts


def _no_category(cells: list[str]) -> str | None:
    if all(_DATE.match(cell) for cell in cells[:100]):
        return "a timestamp"
    if len(set(cells)) > min(_MOST_CATEGORIES, max(len(cells) / 2, 2)):
        return "an identifier, or free text"
    return None


def check_is_text(name: Any, column: np.ndarray) -> None:
    """A column that is mostly numbers has a stray cell, which must not make categories of the others."""
    cells = list(islice((cell for cell in column if cell is not None), 1000))
    is_number = [bool(re.fullmatch(r"\s*[-+]?\d*\.\d+(e[-+]?\d+)?\s*", cell)) for cell in cells]
    if 2 * sum(is_number) > len(is_number):
        example = next((cell for cell, ok in zip(cells, is_number, strict=True) if not ok), cells[0])
        raise InputError(f"column {name!r} holds numbers as text, such as {example!r}; convert it to numbers")


@dataclass
class Coordinates:
    values: np.ndarray
    actions: dict[Any, str]  # for each column, what was done with it
    used: Columns  # as they were given

    def is_left_out(self, name: Any) -> bool:
        return self.actions.get(name, "").startswith("left out")

    @classmethod
    def of(
        cls, table: Columns, standardize: bool, missing: str, is_chosen: bool, metric: str
    ) -> "Coordinates":
        """Columns that `is_chosen` are used whatever they look like."""
        actions, kept, texts = dict[Any, str](), [], dict[Any, np.ndarray]()

        def is_used(name: Any, doubt: str | None) -> bool:
            if doubt and not is_chosen:
                actions[name] = f"left out, as it looks like {doubt}"
                warn(
                    f"left out the column {name!r}, which looks like {doubt}. To use it, "
                    "list it in columns (--columns)"
                )
            return name not in actions

        for place, name in enumerate(table.names):
            if not np.isfinite(table.numbers[:, place]).any():
                actions[name] = "left out, as it is empty"
            elif is_used(
                name, no_measurement(name, table.numbers[:, place]) if isinstance(name, str) else None
            ):
                kept.append(place)
        for name, column in table.texts.items():
            if not (cells := [cell for cell in column.tolist() if cell is not None]):
                actions[name] = "left out, as it is empty"
            elif is_used(name, _no_category(cells)):
                texts[name] = column
        numbers = table.numbers if len(kept) == len(table.names) else table.numbers[:, kept]
        used = Columns(numbers, [table.names[place] for place in kept], texts)
        if not (kept or texts):
            raise InputError(f"no column is left for the coordinates, among {list(actions)[:20]}")
        values = _scaled(used, standardize, missing, metric, actions)
        return cls(values, {name: actions[name] for name in [*table.names, *table.texts]}, used)


def _gaps(name: Any, is_gap: np.ndarray, missing: str, filling: str) -> str:
    """The end of a column's record."""
    if not is_gap.any():
        return ""
    if missing == "error":
        raise InputError(
            f"row {int(is_gap.argmax()) + 1}, column {name!r} has no value (in a text file, NA and None "
            "mark a gap too). With missing='fill' (--missing fill) such rows are kept, and with 'omit' they "
            "are labelled -1"
        )
    return f"; {is_gap.sum():,} gaps " + (
        f"filled with {filling}" if missing == "fill" else "left out with their rows"
    )


def _scaled(
    table: Columns, standardize: bool, missing: str, metric: str, actions: dict[Any, str]
) -> np.ndarray:
    """Two different categories lie as far apart as two typical values of a typical column of numbers."""
    values, is_gap = table.numbers, ~np.isfinite(table.numbers)
    for name, gaps in zip(table.names, is_gap.T, strict=True):
        actions[name] = "numbers" + ", standardized" * standardize + _gaps(name, gaps, missing, "the median")
    if is_gap.any():
        values = np.where(is_gap, np.nan, values)
        values = np.where(is_gap, np.nanmedian(values, axis=0), values) if missing == "fill" else values
    values = standardized(values) if standardize and values.size else values
    with np.errstate(all="ignore"):
        spreads = (
            np.nanstd(values[:: 1 + len(values) // 10_000], axis=0, dtype=np.float64)
            if values.size
            else np.ones(1)
        )
        typical = np.quantile(spreads[spreads > 0], 0.5, method="lower") if (spreads > 0).any() else 1.0
        is_drowning = spreads.max() > _DROWNING * typical and 3 * spreads.max() ** 2 > spreads @ spreads
    if is_drowning and metric != "jaccard":
        warn(
            f"the column {table.names[spreads.argmax()]!r} spreads {spreads.max() / typical:,.0f} times as "
            "wide as a typical one, so it drowns the others. If their units differ, pass standardize=True "
            "(--standardize)"
        )
    blocks = [values]
    for name, column in table.texts.items():
        gaps = np.array([cell is None for cell in column.tolist()])
        categories, codes = np.unique(column[~gaps].astype(str), return_inverse=True)
        actions[name] = f"{len(categories):,} categories" + _gaps(name, gaps, missing, "their shares")
        blocks.append(np.zeros((len(column), len(categories)), dtype=values.dtype))
        blocks[-1][np.flatnonzero(~gaps), codes] = typical
        blocks[-1][gaps] = blocks[-1][~gaps].mean(axis=0) if missing == "fill" else np.nan
    return np.hstack(blocks) if table.texts else values
