"""Functions in pickles.

`pickle` stores a function by its name, which a lambda lacks, and which another process does not know
if it is from a script or a notebook. Those are stored as their code, for the same version of Python.
The stored forms are plain tuples and bytes, so that a pickle opens even where they cannot be used.
"""

import builtins
import dis
import functools
import importlib
import importlib.util
import marshal
import pickle
import sys
import types
from typing import Any

Stored = tuple[Any, ...]


def store(value: Any) -> Stored | None:
    """None if it cannot be stored."""
    try:
        return _encode(value, [])
    except Exception:  # noqa: BLE001 - The user's code may raise anything.
        return None


def restore(stored: Stored | None) -> Any:
    if stored is None:
        raise ValueError("it could not be pickled")
    return _decode(stored, [])


def _has_a_name(function: types.FunctionType) -> bool:
    module = (
        None
        if function.__module__ == "__main__"
        else sys.modules.get(function.__module__)
    )
    return getattr(module, function.__qualname__, None) is function


def _global_names(code: types.CodeType) -> set[str]:
    inner = [
        _global_names(constant)
        for constant in code.co_consts
        if isinstance(constant, types.CodeType)
    ]
    loaded = {
        one.argval
        for one in dis.get_instructions(code)
        if one.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }
    return loaded.union(*inner)


def _encode(value: Any, seen: list[Any]) -> Stored:
    if isinstance(value, types.ModuleType):
        return "module", value.__name__
    if isinstance(value, functools.partial):
        keywords = {key: _encode(one, seen) for key, one in value.keywords.items()}
        return (
            "partial",
            [_encode(one, seen) for one in (value.func, *value.args)],
            keywords,
        )
    if not isinstance(value, types.FunctionType) or _has_a_name(value):
        return "pickle", pickle.dumps(value, protocol=4)
    if value in seen:
        return "earlier", seen.index(value)
    seen.append(value)
    code, scope = value.__code__, value.__globals__
    parts = {
        "globals": {
            name: _encode(scope[name], seen)
            for name in sorted(_global_names(code) & scope.keys())
        },
        "cells": [
            _encode(cell.cell_contents, seen) for cell in value.__closure__ or ()
        ],
        "defaults": [_encode(one, seen) for one in value.__defaults__ or ()],
        "keywords": {
            key: _encode(one, seen) for key, one in (value.__kwdefaults__ or {}).items()
        },
    }
    return "code", importlib.util.MAGIC_NUMBER, marshal.dumps(code), parts


def _decode(stored: Stored, seen: list[Any]) -> Any:
    kind, first, *rest = stored
    if kind == "module":
        return importlib.import_module(first)
    if kind == "partial":
        keywords = {key: _decode(one, seen) for key, one in rest[0].items()}
        inner, *arguments = (_decode(one, seen) for one in first)
        return functools.partial(inner, *arguments, **keywords)
    if kind == "pickle":
        return pickle.loads(first)
    if kind == "earlier":
        return seen[first]
    if first != importlib.util.MAGIC_NUMBER:
        raise ValueError("its code is for another version of Python")
    code, parts = marshal.loads(rest[0]), rest[1]
    scope: dict[str, Any] = {"__builtins__": builtins}
    cells = tuple(types.CellType() for _ in parts["cells"])
    function = types.FunctionType(code, scope, closure=cells)
    seen.append(function)
    scope.update({name: _decode(one, seen) for name, one in parts["globals"].items()})
    for cell, one in zip(cells, parts["cells"], strict=True):
        cell.cell_contents = _decode(one, seen)
    function.__defaults__ = tuple(_decode(one, seen) for one in parts["defaults"])
    function.__kwdefaults__ = {
        key: _decode(one, seen) for key, one in parts["keywords"].items()
    }
    return function


def check_version(state: dict[str, Any], known: int) -> None:
    if state["version"] > known:
        raise pickle.UnpicklingError(
            "This result was saved by a later release of proxlin; upgrade to open it."
        )


class Record:
    """A dataclass that is pickled as its fields by name. Every release opens all earlier forms."""

    _VERSION = 1

    def __getstate__(self) -> dict[str, Any]:
        return {"version": self._VERSION, **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, self._VERSION)
        vars(self).update({key: state[key] for key in state if key != "version"})
