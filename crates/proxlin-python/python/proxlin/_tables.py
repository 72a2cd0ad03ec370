"""The data of a formula: arrays, a dict, a DataFrame or a file."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._options import Floats

# A name in backticks, or a stretch with no sign of a formula or a condition in it.
WORD = re.compile(r"""`([^`]*)`|([^\s()\[\]+\-−*×·/^,~=<>!'"`]+)""")


class Data(NamedTuple):
    """Pickles store these by name. A column is an array, or a list of texts."""

    columns: Sequence[tuple[str, Any]] = ()
    file: bytes | None = None
    read: Sequence[tuple[str, str]] = ()
    skips_missing: bool = False


def floats(name: str, values: Any) -> Floats:
    """Real numbers in C's order, with NaN for those that are masked or missing."""
    if isinstance(values, np.ma.MaskedArray) and not np.iscomplexobj(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if np.iscomplexobj(values):
        raise TypeError(
            f"`{name}` has complex numbers; fit their real and imaginary parts."
        )
    if hasattr(values, "isna") and hasattr(values, "to_numpy"):
        values = values.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(values, float, order="C")


def column(name: str, values: Any) -> Floats | list[str]:
    """Numbers or labels. Dates become days since the earliest, and durations seconds."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        values = np.asarray(values, "datetime64[ns]")
    array = np.asanyarray(values)
    if array.ndim != 1:
        raise ValueError(
            f"The column `{name}` has the shape {array.shape}, and not one value for each row."
        )
    if array.dtype.kind == "M":
        known = array[~np.isnat(array)]
        return np.array(
            (array - (known.min() if known.size else array)) / np.timedelta64(1, "D"),
            float,
        )
    if array.dtype.kind == "m":
        return np.array(array / np.timedelta64(1, "s"), float)
    if array.dtype.kind in "iufc":
        return floats(name, array).copy()
    if array.dtype.kind == "b":
        return np.array(array, float)
    absent = (
        values.isna()
        if hasattr(values, "isna")
        else [_is_absent(cell) for cell in array]
    )
    texts = array.astype(str) if array.dtype.kind == "S" else array
    return [
        "" if is_absent else str(cell)
        for cell, is_absent in zip(texts, absent, strict=True)
    ]


def _is_absent(cell: object) -> bool:
    return cell is None or isinstance(cell, float) and math.isnan(cell)


def label_text(label: object) -> str:
    """The text of a label, in which whole numbers have no decimals."""
    if isinstance(label, float | np.floating | bool | np.bool_):
        return np.format_float_positional(float(label), trim="-")
    return str(label)


def spread(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = floats(name, values)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"`{name}` has the shape {array.shape}, which does not go with {shape}."
        ) from None


def keys(table: Any) -> list[Any]:
    if isinstance(table, np.ndarray):
        return list(table.dtype.names or ())
    return list(table.columns if hasattr(table, "columns") else table.keys())


def used(data: Any, texts: Iterable[str]) -> dict[str, Any]:
    """The columns of a mapping, a DataFrame or a structured array. Those that none of the `texts`
    names are None: they need not be numbers, and a pickle does not give them away."""
    names = keys(data)
    words = [
        word for text in texts for word in [text, *map("".join, WORD.findall(text))]
    ]
    places = set(_native.used_columns([str(key) for key in names], words))
    return {
        str(key): data[key] if place in places else None
        for place, key in enumerate(names)
    }


def is_table(data: object) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, Mapping) or hasattr(data, "columns")


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def of_file(path: Any, read: Mapping[str, Any] | None, skips_missing: bool) -> Data:
    settings = [
        (
            key,
            str(value).lower()
            if isinstance(value, bool) or value is None
            else str(value),
        )
        for key, value in (read or {}).items()
    ]
    return Data(
        file=Path(path).expanduser().read_bytes(),
        read=settings,
        skips_missing=skips_missing,
    )


def of_columns(columns: Mapping[str, Any], skips_missing: bool) -> Data:
    """A column of None becomes zeros, and a single number is repeated."""
    whole = {
        name: column(name, values)
        for name, values in columns.items()
        if np.ndim(values) > 0
    }
    blank = np.zeros(len(next(iter(whole.values()), [0.0])))
    filled = [
        (
            name,
            whole[name]
            if name in whole
            else blank
            if values is None
            else blank + float(values),
        )
        for name, values in columns.items()
    ]
    return Data(columns=filled, skips_missing=skips_missing)


def unused_name(wanted: str, taken: Iterable[str]) -> str:
    """A name for a column of our own, unlike any other."""
    return unused_name(wanted + "'", taken) if wanted in taken else wanted


def equation(formula: str) -> str:
    """A formula with no left side explains y."""
    return (
        formula
        if re.search("[~=]", re.sub("`[^`]*`", "", formula))
        else f"y ~ {formula}"
    )


def explained(formula: str, others: Iterable[str]) -> str:
    """What a formula calls the data that are not among the `others`: its left side, or else y."""
    left = re.split("[~=]", formula)[0].strip().strip("`")
    return left if left.isidentifier() and left not in others else "y"
