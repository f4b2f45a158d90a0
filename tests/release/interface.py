"""Describes the public interface as plain data, and lists how a later one breaks an earlier one."""

import dataclasses
import enum
import importlib
import inspect

from subgrad._cli.arguments import parser

MODULES = "", ".objectives", ".sets", ".steps", ".datasets", ".plot", ".compat.sklearn", ".compat.spgl1"
REQUIRED = "required"
_OPERATORS = "__call__", "__add__", "__radd__", "__sub__", "__mul__", "__rmul__", "__truediv__"
_POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"
_VARIADIC = "VAR_POSITIONAL", "VAR_KEYWORD"


def parameters(function):
    """[name, kind, default] for each."""
    return [
        [p.name, p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    """What the class has from subgrad, and not from the bases of other libraries."""
    own = {name for base in cls.__mro__ if base.__module__.startswith("subgrad") for name in vars(base)}
    own |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return sorted(name for name in own if not name.startswith("_") or name in _OPERATORS)


def _describe(name, value):
    if isinstance(value, enum.EnumType):
        return {name: None} | {f"{name}.{member.name} = {member.value}": None for member in value}
    found = {name: parameters(value) if callable(value) and name != "subgrad.Result" else None}
    for member in _members(value) if isinstance(value, type) else ():
        method = getattr(value, member, None)
        is_own_call = inspect.isfunction(method) and method.__module__.startswith("subgrad") and member[0] != "_"
        found[f"{name}.{member}"] = parameters(method) if is_own_call else None
    return found


def names():
    """Every public name, with its parameters if it has any."""
    found = {}
    for module in (importlib.import_module("subgrad" + suffix) for suffix in MODULES):
        for name in module.__all__:
            found |= _describe(f"{module.__name__}.{name}", getattr(module, name))
    return found


def broken_calls(old, new):
    """The ways in which a call that fits the parameters `old` may fail or change its meaning under `new`."""
    faults, now = [], {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind in _VARIADIC:
            faults += [f"{name} is gone"] * all(kind != other for _, other, _ in new)
        elif name not in now:
            faults.append(f"{name} is gone")
        else:
            new_place, new_kind, new_default = now[name]
            faults += [f"{name} is now {new_kind}"] * (new_kind not in (kind, "POSITIONAL_OR_KEYWORD"))
            faults += [f"{name} has moved"] * (kind in _POSITIONAL and new_place != place)
            faults += [f"{name} had the default {default}"] * (default not in (REQUIRED, new_default))
    known, had_args = {name for name, _, _ in old}, any(kind == "VAR_POSITIONAL" for _, kind, _ in old)
    for name, kind, default in new:
        if name not in known and kind not in _VARIADIC:
            faults += [f"{name} is new and required"] * (default == REQUIRED)
            faults += [f"{name} takes a value that went to *args"] * (had_args and kind in _POSITIONAL)
    return faults


def _arguments(command):
    found, place = {}, 0
    for action in command._actions:
        place += not action.option_strings
        for flag in action.option_strings or [f"argument {place}"]:
            found[flag] = {
                "action": type(action).__name__,
                "nargs": action.nargs,
                "type": getattr(action.type, "__name__", None),
                "default": repr(action.default),
                "choices": action.choices and list(action.choices),
                "required": action.required,
            }
    return found


def flags():
    """The arguments of the program and of each of its commands."""
    top = parser()
    commands = next(action.choices for action in top._actions if action.dest == "command")
    return {"subgrad": _arguments(top)} | {name: _arguments(command) for name, command in commands.items()}


def broken_flags(old, new):
    """The ways in which a command line that fits the arguments `old` may fail or change its meaning under `new`."""
    faults = [f"{flag} is new and required" for flag in new.keys() - old.keys() if new[flag]["required"]]
    faults += [f"{flag} is gone" for flag in old.keys() - new.keys()]
    for flag in old.keys() & new.keys():
        was, now = old[flag], new[flag]
        fixed = ["action", "type"] + ["nargs", "default"] * (now["required"] == was["required"])
        faults += [f"{flag} has another {key}" for key in fixed if was[key] != now[key]]
        faults += [f"{flag} is now required"] * (now["required"] > was["required"])
        if now["choices"] and not (was["choices"] and set(was["choices"]) <= set(now["choices"])):
            faults.append(f"{flag} has fewer choices")
    return faults
