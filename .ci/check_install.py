"""Checks an installed gpuspec, from outside the checkout: its argument is "core" or "plain"."""

import importlib.util
import sys

import gpuspec
from gpuspec.backends.cpu import compiled
from gpuspec.backends.cuda.launch import signatures

# An install goes on without the core after any build error, so only this would show one.
assert compiled.available() == (sys.argv[1] == "core"), compiled.why_missing
assert gpuspec.bisect(gpuspec.example_graph()).sizes == (5, 6)
assert "solve_small_graphs" in signatures() and importlib.util.find_spec("kernels") is None
