"""Checks that need the real CuPy and its NVRTC, but no GPU."""

import ast
import inspect
import operator
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gpuspec.backends.cuda import launch

from ...conftest import ROOT
from ...optional import missing_tool
from . import standin


@pytest.fixture(scope="module")
def real():
    try:
        import cupy
        import cupyx.scipy.sparse.linalg  # noqa: F401
    except ImportError:
        missing_tool("needs CuPy with its CUDA libraries: the cuda12 or cuda13 extra")
    return cupy


def options_that_cupy_passes(real, monkeypatch, architecture):
    """They are caught on their way from CuPy's compiler module to NVRTC."""
    compiler, caught = real.cuda.compiler, []

    class Caught(Exception):
        pass

    def catch(program, options=(), log_stream=None):
        caught.extend(options)
        raise Caught

    with monkeypatch.context() as patch, pytest.raises(Caught):
        patch.setattr(compiler, "_get_arch_for_options_for_nvrtc", lambda arch: (f"-arch=sm_{arch}", "cubin"))
        patch.setattr(compiler, "_preprocess", lambda *arguments: "")
        patch.setattr(compiler, "_empty_file_preprocess_cache", {})
        patch.setattr(compiler._NVRTCProgram, "compile", catch)
        compiler._compile_with_cache_cuda("", launch.OPTIONS, str(architecture), cache_in_memory=True)
    return [option for option in caught if option != "--pch"]  # which would write files here


@pytest.mark.parametrize("architecture", [75, 80, 90, 120])
def test_nvrtc_compiles_every_kernel_without_spills(real, monkeypatch, architecture):
    nvrtc, options = real.cuda.nvrtc, options_that_cupy_passes(real, monkeypatch, architecture)
    assert {"--device-as-default-execution-space", f"-arch=sm_{architecture}"} <= set(options)
    log = ptx = ""
    for module in launch.modules():
        program = nvrtc.createProgram(launch.source(module), f"{module}.cu", [], [])
        try:
            nvrtc.compileProgram(program, [*options, "--no-cache", "--ptxas-options=-v"])  # for the report
        except nvrtc.NVRTCError:
            pytest.fail(nvrtc.getProgramLog(program))
        assert nvrtc.getCUBIN(program)[:4] == b"\x7fELF"
        log, ptx = log + nvrtc.getProgramLog(program), ptx + nvrtc.getPTX(program).decode()
        nvrtc.destroyProgram(program)
    spills = re.findall(
        r"properties for (\w+)\s.*?(\d+) bytes spill stores, (\d+) bytes spill loads", log, re.S
    )
    assert set(launch.signatures()) <= {name for name, *_ in spills}
    assert all(stores == loads == "0" for _, stores, loads in spills) and "warning" not in log, log
    assert "atom." in ptx or "red." in ptx
    assert not re.search(r"\b(atom|red)\.\S*\.f(32|64)", ptx)


def test_nvcc_compiles_every_module(tmp_path):
    """It is stricter than NVRTC about host functions. The package nvidia-cuda-nvcc provides it."""
    packaged = [path for folder in sys.path for path in Path(folder).glob("nvidia/*/bin/nvcc")]
    if not (nvcc := packaged[0] if packaged else shutil.which("nvcc")):
        missing_tool("needs nvcc")
    command = [
        nvcc,
        *launch.OPTIONS,
        "-arch=sm_90",
        "-ptx",
        "-Werror=all-warnings",
        *launch.modules().values(),
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def accepts(function, keyword):
    try:
        return keyword in inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled: the signature is the docstring's first line
        return re.search(rf"\b{keyword}\b", function.__doc__.strip().splitlines()[0]) is not None


def uses_in_source():
    """Each dotted name below `xp`, `cupy`, `sparse` or `runtime` in the package, with its keywords."""
    roots = {"xp": "", "cupy": "", "_cupy": "", "sparse": "sparse.", "runtime": "cuda.runtime."}
    for path in (ROOT / "gpuspec").rglob("*.py"):
        if "cpu" in path.parts[-2:]:
            continue
        tree = ast.parse(path.read_text("utf-8"))
        keywords = {
            id(call.func): [k.arg for k in call.keywords]
            for call in ast.walk(tree)
            if isinstance(call, ast.Call)
        }
        for node in ast.walk(tree):
            text = ast.unparse(node) if isinstance(node, ast.Attribute) else ""
            match = re.fullmatch(r"(?:\w+\.)*?(xp|_?cupy|sparse|runtime)\.([\w.]+)", text)
            if match and not text.startswith(("scipy.", "cupyx.")):
                yield roots[match[1]] + match[2], keywords.get(id(node), [])


def test_every_name_and_keyword_exists_in_the_real_cupy(real):
    import cupyx.scipy

    uses = [*uses_in_source(), *standin.FUNCTIONS.items()]
    uses += [(f"ndarray.{name}", keywords) for name, keywords in standin.METHODS.items()]
    uses += [(f"sparse.csr_array.{name}", ()) for name in standin.SPARSE_METHODS]
    uses += [(f"cuda.runtime.{name}", ()) for name in standin.RUNTIME]
    uses += [("cuda.Stream", ()), ("cuda.MemoryPool.set_limit", ("size",))]
    expected = {
        "linalg.eigh",
        "sparse.linalg.eigsh",
        "RawModule",
        "cuda.using_allocator",
        "cuda.runtime.memGetInfo",
    }
    assert expected <= {name for name, _ in uses}
    for name, keywords in uses:
        found = operator.attrgetter(name)(cupyx.scipy if name.startswith("sparse.") else real)
        if name == "sparse.linalg.LinearOperator":  # its constructor hands over to this class
            found = cupyx.scipy.sparse.linalg._interface._CustomLinearOperator.__init__
        elif name.endswith("_array"):
            found = found.__init__
        for keyword in keywords:
            assert accepts(found, keyword), f"{name}({keyword}=)"
    assert not accepts(cupyx.scipy.sparse.linalg.eigsh, "axis") and not accepts(real.ndarray.max, "initial")


def test_every_sparse_field_exists_in_the_real_cupy(real):
    from cupyx.scipy import sparse

    classes = [*sparse.csr_array.__mro__[:-1], *sparse.coo_array.__mro__[:-1]]
    assigned = "".join(inspect.getsource(kind) for kind in classes)
    for name in standin.SPARSE_FIELDS:
        assert any(hasattr(kind, name) for kind in classes) or f"self.{name} =" in assigned, name
