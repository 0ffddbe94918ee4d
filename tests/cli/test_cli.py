import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gpuspec
from gpuspec.cli import build_parser, main

from ..conftest import ROOT

EXAMPLE = str(ROOT / "examples" / "paper.csv")


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options
    )


def test_bisect(tmp_path, capsys):
    (truth := tmp_path / "truth.csv").write_text(
        "node,group\n" + "".join(f"{i},{i > 5}\n" for i in range(1, 12))
    )
    assert main(["bisect", EXAMPLE, "--json", "--truth", str(truth), "-o", str(tmp_path / "out.csv")]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["sizes"], facts["backend"], facts["nmi"]) == ([5, 6], "cpu", 1)
    assert facts["lower_bound"] < facts["quality"] == pytest.approx(0.747, abs=5e-4)
    assert (tmp_path / "out.csv").read_text().split() == [
        "node,label",
        *(f"{i},{int(i > 5)}" for i in range(1, 12)),
    ]
    assert main(["bisect", EXAMPLE, "--operator", "normalized"]) == 0
    assert "6 | 5" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        ([EXAMPLE, "--truth", "camp"], "neither a file"),
        ([EXAMPLE, "-o", EXAMPLE], "it is an input"),
        ([EXAMPLE, "-o", "nowhere/labels.csv"], "no such folder"),
        ([EXAMPLE, "--threads", "0"], "threads"),
    ],
)
def test_bad_input_exits_2_with_one_message(capsys, arguments, message):
    assert main(["bisect", *arguments]) == 2
    out, err = capsys.readouterr()
    assert out == "" and message in err and err.count("\n") == 1


def test_standard_input_and_a_small_graph_loads_nothing_heavy(core):
    done = python(
        "import sys; from gpuspec.cli import main; main(['bisect', '-', '--json']);"
        "assert not {'scipy', 'cupy', 'pyarrow', 'networkx', 'sklearn', 'matplotlib'} & set(sys.modules)",
        input="a b\nb c\nc c\nc d\n",
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["sizes"] == [2, 2]
    assert done.stderr == "gpuspec: warning: cleaned the graph: dropped 1 self-loop\n"


def test_importing_the_package_loads_nothing():
    done = python("import sys, gpuspec; assert 'numpy' not in sys.modules and 'bisect' in dir(gpuspec)")
    assert done.returncode == 0, done.stderr


def test_a_tiny_batch_loads_nothing_heavy(core, tmp_path):
    done = python(
        f"import sys, gpuspec; assert gpuspec.batch({EXAMPLE!r}, {str(tmp_path)!r}).failed == 0;"
        "assert not {'scipy', 'pyarrow', 'networkx'} & set(sys.modules)"
    )
    assert done.returncode == 0, done.stderr


def test_every_flag_has_help_and_every_command_an_example_that_parses():
    (commands,) = build_parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        assert build_parser().parse_args(parser.epilog.split()[2:]).run
        formatter = parser._get_formatter()
        for action in parser._actions[1:]:
            assert action.help, (name, action.dest)
            assert not action.option_strings or re.search("default|required", formatter._expand_help(action))


def test_labels_on_standard_output(capsys):
    assert main(["cluster", EXAMPLE, "-o", "-"]) == 0
    out, err = capsys.readouterr()
    assert out.split()[0] == "node,label" and len(out.split()) == 12
    assert "read as     edgelist; ends 'source' and 'target'; weight none" in err and "score by k" in err


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "parquet", "npy"])
def test_embed(tmp_path, suffix):
    path, right = tmp_path / f"vectors.{suffix}", gpuspec.embed(EXAMPLE, 3, "normalized", drop_first=True)
    assert (
        main(["embed", EXAMPLE, "-k", "3", "--operator", "normalized", "--drop-first", "-o", str(path)]) == 0
    )
    load = {
        "json": lambda: json.loads(path.read_text())["vectors"],
        "parquet": lambda: pd.read_parquet(path).set_index("node"),
        "npy": lambda: np.load(path),
    }.get(suffix, lambda: pd.read_csv(path, sep="," if suffix == "csv" else "\t", index_col="node"))
    assert np.asarray(load()) == pytest.approx(right)


@pytest.mark.parametrize("command", ["bisect", "cluster"])
def test_a_warning_is_printed_once(command, tmp_path, capsys):
    ring = "".join(f"{node} {(node + 1) % 60}\n" for node in range(60))
    (path := tmp_path / "g.txt").write_text(ring + "100 101\n")
    assert main([command, str(path)]) == 0
    out, err = capsys.readouterr()
    assert "components" in err and "components" not in out


@pytest.mark.parametrize(("command", "flag"), [("cluster", "--features"), ("leiden", "--node-weights")])
def test_a_file_of_values_for_the_nodes_is_not_overwritten(tmp_path, capsys, command, flag):
    text = "node,value\n" + "".join(f"{node},{1 + node % 3}\n" for node in range(1, 12))
    (path := tmp_path / "values.csv").write_text(text)
    assert main([command, EXAMPLE, flag, str(path), "-o", str(path)]) != 0
    assert "it is an input" in capsys.readouterr().err and path.read_text() == text
