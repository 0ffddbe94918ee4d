"""Packages that a machine with a GPU may lack. A test that needs one skips, and its neighbours run."""

import os
from importlib import import_module
from importlib.util import find_spec
from unittest.mock import MagicMock

import pytest


def missing_tool(reason):
    """Skip on a user's machine, but never in the main run of .ci/run."""
    if os.environ.get("GPUSPEC_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def needed(module):
    if find_spec(module.partition(".")[0]) is None:
        missing_tool(f"needs {module}")
    return import_module(module)


if find_spec("hypothesis") or os.environ.get("GPUSPEC_REQUIRE_TOOLS"):
    from hypothesis import HealthCheck, given, settings
    from hypothesis import strategies as st

    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        max_examples=60,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")
else:
    st = MagicMock()

    def given(*strategies, **more):
        return pytest.mark.skip("needs hypothesis")

    settings = given
