import numpy as np
import pytest

from gpuspec.io.tables import plain_numbers as parsing

from ...optional import given, st

pytestmark = pytest.mark.usefixtures("core")

ID, WEIGHT, OTHER = r"0|[1-9][0-9]{0,8}", r"[0-9]{1,8}(\.[0-9]{0,7})?|\.[0-9]{1,15}", "[a-z0-9:-]{1,5}"
ROWS = st.tuples(*(st.from_regex(cell, fullmatch=True) for cell in (WEIGHT, ID, OTHER, ID)))


@given(st.lists(ROWS, min_size=1, max_size=30), st.sampled_from(",\t |"), st.sampled_from(["\n", "\n\n"]))
def test_the_parser_against_int_and_float(rows, delimiter, newline):
    text = ("top\n" + newline.join(map(delimiter.join, rows))).encode()
    found = parsing.plain_rows(text, 4, delimiter, 4, (3, 1), 0)
    assert [*zip(*found, strict=True)] == [(int(u), int(v), float(w)) for w, v, _, u in rows]


@pytest.mark.parametrize(
    "line",
    [
        "007,2,1",
        "-1,2,1",
        "1,2.0,1",
        "1,,1",
        "1,2",
        "1,2,",
        "1,2,3,4",
        "1,2,.",
        "1,2,1e3",
        "1,2,-1",
        "1, 2,1",
        "1,2,1.2.3",
        "4294967297,2,1",
        "1,2,0.1234567890123456",
        '"1",2,1',
        "é,2,1",
    ],
)
def test_the_parser_declines_what_is_not_plain(line):
    for before in (0, 7, 20):
        lines = ["1,2,3"] * before + [line] + ["1,2,3"] * (20 - before)
        assert parsing.plain_rows("\n".join(lines).encode(), 0, ",", 3, (0, 1), 2) is None


def test_a_file_of_many_parts_with_empty_lines():
    rows = [(i % 977, i, i / 4) for i in range(200_000)]
    text = "".join(f"{u} {v} {w}\n" + "\n" * (v % 1000 == 0) for u, v, w in rows).encode()
    assert [*zip(*parsing.plain_rows(text, 0, " ", 3, (0, 1), 2), strict=True)] == rows


@given(st.text("0123456789,.\n-e ", max_size=60), st.sampled_from([None, 2]))
def test_any_text_is_declined_or_read_rightly(text, weight):
    found = parsing.plain_rows(text.encode(), 0, ",", 2 + bool(weight), (0, 1), weight)
    if found is not None:
        rows = [tuple(map(float, line.split(","))) for line in text.split("\n") if line]
        assert [*zip(*found[: 2 + bool(weight)], strict=True)] == rows


@pytest.mark.parametrize(("count", "runs"), [(10, 1), (3000, 2), (22_000, 1), (22_000, 3)])
def test_names_are_numbered_as_by_a_dictionary(core, monkeypatch, count, runs):
    """Their lengths lie on both sides of the 16 bytes that a slot holds, and many differ only at the end."""
    import pyarrow as pa

    from gpuspec.io.tables.cells import encoded_ends

    monkeypatch.setattr("gpuspec.backends.threads._setting", lambda: runs)
    names = ["", "\0", *("x" * (i % 24) + str(i // 24) + "\0" * (i % 2) for i in range(count))]
    ends = np.random.default_rng(count).choice(np.array(names, dtype=object), (3 * count, 2))
    numbers = {}
    expected = [numbers.setdefault(name, len(numbers)) for name in ends.flat]
    codes, texts = encoded_ends(*(pa.chunked_array([column.tolist()]) for column in ends.T))
    assert codes.tolist() == expected and texts == list(numbers)
