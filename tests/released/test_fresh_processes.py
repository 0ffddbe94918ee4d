"""Each released module and each stored object works as the first thing that a program touches."""

import json
import subprocess
import sys

import pytest

from gpuspec._moved import MOVED

from .test_stored import STORED

_LOAD = "import pickle, sys; repr(pickle.load(open(sys.argv[1], 'rb')))"


def released_names():
    """For each module path, the public names that any release had there."""
    names = {f"gpuspec.{module}": set() for module in MOVED}
    for path in STORED.glob("*/interface.json"):
        for name, home in json.loads(path.read_text())["homes"].items():
            names.setdefault(home, set()).add(name.rpartition(".")[2])
    return names


NAMES = released_names()


def run(*arguments):
    done = subprocess.run([sys.executable, "-c", *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("module", sorted(NAMES))
def test_a_released_module(module):
    run("; ".join([f"import {module}", *(f"from {module} import {name}" for name in NAMES[module])]))


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.pickle")), ids=lambda path: "-".join(path.parts[-2:])
)
def test_a_stored_object(path):
    run(_LOAD, str(path))
