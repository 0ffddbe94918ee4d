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


def labels_of(a):
    calls = [
        gpuspec.bisect(a),
        gpuspec.bisect(a, "normalized", refine=True),
        gpuspec.cluster(a, 5),
        gpuspec.cluster(a, 30),
        gpuspec.cluster(a),
    ]
    return [result.labels.tolist() for result in calls]


@pytest.mark.parametrize("n", [600, 3000])
def test_calls_that_do_not_coarsen_give_the_same_labels(core, request, n):
    a = gpuspec.Graph(graphs.communities(n, 30, mixing=0.4, degree=10)[0]).largest_component()
    with_core, vectors = labels_of(a), gpuspec.embed(a, 4, "normalized")
    request.getfixturevalue("reference")
    assert labels_of(a) == with_core
    assert gpuspec.embed(a, 4, "normalized") == pytest.approx(vectors, abs=1e-7)
