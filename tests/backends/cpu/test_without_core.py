import pytest

import gpuspec
from gpuspec.cli import main

from ... import graphs


def test_doctor_and_one_warning_give_the_remedy(reference, capsys, recwarn):
    gpuspec.backends._warn_of_missing_core.cache_clear()
    assert main(["doctor"]) == 0 and "install a C++17 compiler" in capsys.readouterr().out
    gpuspec.bisect(gpuspec.example_graph())
    assert not recwarn
    large = graphs.random_connected(5000, 250_000, seed=0)
    with pytest.warns(gpuspec.GpuspecWarning, match="without the compiled core.*compiler") as caught:
        assert gpuspec.bisect(large, backend="cpu").quality == gpuspec.bisect(large, backend="cpu").quality
    assert len(caught) == 1
