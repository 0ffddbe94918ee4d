"""Every released name, signature and flag is still there. Additions are allowed."""

import importlib
import json
from pathlib import Path

import pytest

import gpuspec
from gpuspec.cli import build_parser

from . import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("stored/*/interface.json"))
}


def released_items(part):
    """A test's parameters: each name in a part of each release's interface, and what was recorded of it."""
    return [
        pytest.param(name, recorded, id=f"{commit}-{name}")
        for commit, interface in RELEASES.items()
        for name, recorded in interface[part].items()
    ]


def corrected(name, default):
    """The defaults that changed, because they gave wrong groups. Naming an old one still gives it."""
    if name == "n_neighbors" and default == "10":  # it stood for 20 under one affinity, even when named
        return "None"
    if name in ("max_k", "--max-k"):
        return default.replace("20", "None")
    return default.replace("kmeans", "tapered") if name in ("method", "--method") else default


def check_parameters(released, now):
    """Every call that fitted the released signature fits the new one, and means the same."""
    positional = [p for p in released if p["kind"] == "POSITIONAL_OR_KEYWORD"]
    assert [(p["name"], p["kind"]) for p in now[: len(positional)]] == [
        (p["name"], p["kind"]) for p in positional
    ]
    current = {p["name"]: p for p in now}
    for old in released:
        assert old["name"] in current
        new = current.pop(old["name"])
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        assert "default" not in old or new.get("default") in (
            old["default"],
            corrected(old["name"], old["default"]),
        )
    assert all("default" in added or added["kind"].startswith("VAR") for added in current.values())


@pytest.mark.parametrize(("name", "released"), released_items("names"))
def test_names_and_signatures(name, released):
    now = surface.names()[name]
    if "parameters" in released:
        check_parameters(released["parameters"], now["parameters"])
    assert set(released.get("bases", ())) <= set(now.get("bases", ()))
    for member, parameters in released.get("members", {}).items():
        assert member in now["members"]
        if parameters is not None:
            check_parameters(parameters, now["members"][member])


@pytest.mark.parametrize(("command", "released"), released_items("commands"))
def test_flags(command, released):
    now = surface.commands()[command]
    for flag, old in released.items():
        new = now[flag]
        assert (new["default"], new["nargs"]) == (corrected(flag, old["default"]), old["nargs"]), flag
        assert new["required"] <= old["required"], flag
        assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), flag
    assert not any(now[added]["required"] for added in now.keys() - released.keys())


@pytest.mark.parametrize(("command", "released"), released_items("commands"))
def test_an_abbreviated_flag_keeps_its_meaning(command, released):
    """Among the flags of the latest release, that is."""
    known = {
        flag
        for name, flags in (item.values for item in released_items("commands"))
        if name == command
        for flag in flags
    } | {"--help"}
    parser = build_parser()
    parser = next(action for action in parser._actions if action.choices).choices.get(command, parser)
    for flag in (flag for flag in released if flag.startswith("--")):
        for start in (flag[:end] for end in range(3, len(flag))):
            if [other for other in known if other.startswith(start)] == [flag]:
                assert [match[1] for match in parser._get_option_tuples(start)] == [flag]


@pytest.mark.parametrize(("name", "module"), released_items("homes"))
def test_a_name_can_be_imported_from_its_released_module(name, module):
    assert getattr(importlib.import_module(module), name) is getattr(gpuspec, name)


@pytest.mark.parametrize(
    "changed",
    [lambda a, c=1, *, k=2: 0, lambda a, b=3, *, k=2: 0, lambda a, b=1: 0, lambda a, b=1, *, k=2, new: 0],
)
def test_a_break_is_noticed_and_an_addition_is_not(changed):
    released = surface.parameters(lambda a, b=1, *, k=2: 0)
    check_parameters(released, surface.parameters(lambda a, b=1, more=0, *, k=2, new=0: 0))
    with pytest.raises(AssertionError):
        check_parameters(released, surface.parameters(changed))
