"""The public interface of the installed gpuspec, as plain data."""

import argparse
import dataclasses
import inspect

import gpuspec
from gpuspec.cli import build_parser


def parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name} | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
    ]


def describe_class(kind):
    """Its bases, and each public member with its parameters if it has any."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("gpuspec")]
    members = {name: None for base in own for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        members |= {field.name: None for field in dataclasses.fields(kind) if not field.name.startswith("_")}
    for name in [*members, "__init__"]:
        if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member):
            members[name] = parameters(member)
    # scikit-learn generates these, and which ones depends on its version.
    members = {name: found for name, found in members.items() if not name.endswith("_request")}
    bases = [base.__name__ for base in kind.__mro__ if base.__module__.startswith(("gpuspec", "builtins"))]
    return {"bases": bases, "members": members}


def describe(value):
    if inspect.isclass(value):
        return describe_class(value)
    return {"parameters": parameters(value)} if callable(value) else {}


def names():
    found = {name: getattr(gpuspec, name) for name in dir(gpuspec)}
    found |= {f"plot.{name}": getattr(gpuspec.plot, name) for name in gpuspec.plot.__all__}
    return {name: describe(value) for name, value in found.items()}


def flags_of(parser):
    return {
        name: {
            "default": repr(action.default),
            "nargs": action.nargs,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def commands():
    parser = build_parser()
    (chooser,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return {"": flags_of(parser)} | {name: flags_of(command) for name, command in chooser.choices.items()}


def homes():
    """The module in which each public function and class is defined."""
    found = (getattr(gpuspec, name) for name in dir(gpuspec))
    defined = (value for value in found if inspect.isfunction(value) or inspect.isclass(value))
    return {value.__name__: value.__module__ for value in defined}
