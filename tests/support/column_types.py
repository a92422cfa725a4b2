"""A column of every type that pandas, polars and Arrow define, built from the same small codes."""

import datetime
import decimal
import uuid
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

# What the code k, from 0 to 2, stands for in each kind of column. The values ascend with k.
VALUES = {
    "integer": int,
    "float": float,
    "decimal": decimal.Decimal,
    "flag": lambda k: k > 0,
    "text": lambda k: "abc"[k] * 20,
    "bytes": lambda k: bytes([97 + k] * 16),
    "uuid": lambda k: uuid.UUID(int=k),
    "date": lambda k: datetime.date(2020, 1, 1 + k),
    "moment": lambda k: datetime.datetime(2020, 1, 1 + k),
    "duration": lambda k: datetime.timedelta(days=k),
    "clock": lambda k: datetime.time(k),
    "period": lambda k: pd.Period(f"2020-0{k + 1}", "M"),
    "interval": lambda k: pd.Interval(float(k), k + 1.0),
    "months": lambda k: pa.MonthDayNano([k, 0, 0]),
    "complex": complex,
    "list": lambda k: [k, k],
    "words": lambda k: ["abc"[k]] * (k + 1),
    "record": lambda k: {"a": k, "b": "abc"[k]},
    "pairs": lambda k: [("a", k)],
    "mapping": lambda k: {"a": k},
    "nothing": lambda k: None,
}
FRAMES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
NUMBERS = {"integer", "float", "decimal", "flag"}
TIMES = {"date", "moment", "duration", "clock", "period"}
# The kinds that can be the label of a stratum or a group.
LABELS = NUMBERS | TIMES | {"text", "bytes", "uuid", "interval", "months"}


class ColumnType(NamedTuple):
    library: str
    kind: str
    from_values: Callable
    holds_missing: bool = True

    def column(self, codes):
        """The code -1 stands for a missing value."""
        return self.from_values([None if k < 0 else VALUES[self.kind](k) for k in codes.tolist()])

    def frame(self, codes, **numbers):
        """A table of the columns `numbers`, and then this one under the name "odd"."""
        return FRAMES[self.library](numbers | {"odd": self.column(codes)})


def _of(kind):
    return lambda values: pa.array(values, kind)


def _dictionary(kind):
    def build(values):
        distinct = [value for value in dict.fromkeys(values) if value is not None]
        places = [None if value is None else distinct.index(value) for value in values]
        return pa.DictionaryArray.from_arrays(pa.array(places, pa.int8()), pa.array(distinct, kind))

    return build


def _runs(kind):
    """It starts with a run that is sliced off."""

    def build(values):
        values = [values[-1], *values]
        ends = [row for row in range(1, len(values)) if values[row] != values[row - 1]]
        ends.append(len(values))
        runs = pa.array([values[end - 1] for end in ends], kind)
        return pa.RunEndEncodedArray.from_arrays(pa.array(ends, pa.int32()), runs)[1:]

    return build


def _extension(kind, from_storage=None):
    storage = from_storage or _of(kind.storage_type)
    return lambda values: pa.ExtensionArray.from_storage(kind, storage(values))


def _union(is_dense):
    def build(values):
        kinds, children = pa.array([0] * len(values), pa.int8()), [pa.array(values, pa.int64())]
        if is_dense:
            return pa.UnionArray.from_dense(kinds, pa.array(range(len(values)), "int32"), children)
        return pa.UnionArray.from_sparse(kinds, children)

    return build


def _halves(values):
    return pa.array(np.array(values, float).astype(np.float16), from_pandas=True)


def _nanosecond_clock(values):
    ticks = [None if value is None else value.hour * 3600 * 10**9 + 1 for value in values]
    return pa.array(ticks, pa.int64()).cast(pa.time64("ns"))


def _arrow_types():
    sizes, units = (8, 16, 32, 64), ("s", "ms", "us", "ns")
    record = pa.struct({"a": pa.int64(), "b": pa.string_view()})
    plain = {
        "integer": [f"{sign}int{size}" for sign in ("", "u") for size in sizes],
        "float": ["float32", "float64"],
        "decimal": [
            getattr(pa, name)(9, 2)
            for name in ("decimal32", "decimal64", "decimal128", "decimal256")
            if hasattr(pa, name)
        ],
        "flag": ["bool"],
        "text": ["string", "large_string", pa.string_view()],
        "bytes": ["binary", "large_binary", pa.binary_view(), pa.binary(16)],
        "date": ["date32", "date64"],
        "moment": [*map(pa.timestamp, units), pa.timestamp("us", "Asia/Tokyo")],
        "duration": [*map(pa.duration, units)],
        "clock": ["time32[s]", "time32[ms]", "time64[us]"],
        "months": [pa.month_day_nano_interval()],
        "list": [
            pa.list_(pa.int64(), 2),
            *(nest(pa.int64()) for nest in (pa.list_, pa.large_list)),
            *(nest(pa.int64()) for nest in (pa.list_view, pa.large_list_view)),
        ],
        "words": [pa.list_(pa.string_view())],
        "record": [record],
        "pairs": [pa.map_(pa.string(), pa.int64())],
        "nothing": ["null"],
    }
    for kind, types in plain.items():
        for each in types:
            yield str(each), kind, _of(each)
    encoded = {"integer": "int64", "text": pa.string_view(), "moment": "timestamp[ns]"}
    for kind, each in encoded.items():
        yield f"dictionary of {each}", kind, _dictionary(each)
        yield f"runs of {each}", kind, _runs(each)
    yield "float16", "float", _halves
    yield "time64[ns]", "clock", _nanosecond_clock
    yield "dense union", "integer", _union(is_dense=True)
    yield "sparse union", "integer", _union(is_dense=False)
    yield "tensor", "list", _extension(pa.fixed_shape_tensor(pa.int64(), [2]))
    if hasattr(pa, "uuid"):
        as_bytes = lambda values: pa.array([v if v is None else int(v) for v in values], "int8")  # noqa: E731
        yield "bool8", "flag", _extension(pa.bool8(), as_bytes)
        yield "uuid", "bytes", _extension(pa.uuid())
        yield "json", "text", _extension(pa.json_(pa.string_view()))
        yield "opaque", "float", _extension(pa.opaque(pa.float64(), "reading", "maker"))


def _polars_types():
    integers = [f"{sign}Int{size}" for sign in ("", "U") for size in (8, 16, 32, 64, 128)]
    units = ("ms", "us", "ns")
    types = {
        "integer": [getattr(pl, name) for name in integers if hasattr(pl, name)],
        "float": [getattr(pl, f"Float{n}") for n in (16, 32, 64) if hasattr(pl, f"Float{n}")],
        "decimal": [pl.Decimal(9, 2)],
        "flag": [pl.Boolean],
        "text": [pl.String, pl.Categorical, pl.Enum([letter * 20 for letter in "abc"])],
        "bytes": [pl.Binary],
        "uuid": [pl.Object],
        "date": [pl.Date],
        "moment": [*map(pl.Datetime, units), pl.Datetime("us", "Asia/Tokyo")],
        "duration": [*map(pl.Duration, units)],
        "clock": [pl.Time],
        "list": [pl.List(pl.Int64), pl.List(pl.Int128), pl.Array(pl.Int64, 2)],
        "record": [pl.Struct({"a": pl.Int64, "b": pl.String})],
        "mapping": [pl.Map(pl.String, pl.Int64)] if hasattr(pl, "Map") else [],
        "nothing": [pl.Null],
    }
    for kind in types:
        for each in types[kind]:
            yield str(each)[:48], kind, lambda values, each=each: pl.Series("odd", values, each)
    if hasattr(pl, "Extension"):
        metres = pl.Extension("metres", pl.Float64)
        yield "Extension", "float", lambda values: pl.Series("odd", values).ext.to(metres)


def _pandas_types():
    sizes, units = (8, 16, 32, 64), ("s", "ms", "us", "ns")
    types = {
        "integer": [f"{sign}{size}" for sign in ("int", "uint", "Int", "UInt") for size in sizes],
        "float": ["float16", "float32", "float64", "Float32", "Float64", "Sparse[float]"],
        "flag": ["bool", "boolean"],
        "text": ["string[python]", "string[pyarrow]", None],
        "moment": [*(f"datetime64[{unit}]" for unit in units), "datetime64[ns, Asia/Tokyo]"],
        "duration": [f"timedelta64[{unit}]" for unit in units],
        "period": ["period[M]"],
        "interval": ["interval[float64]"],
        "complex": ["complex128"],
    }
    for kind in ("integer", "text", "moment", "interval"):
        types[kind].append("category")
    for kind in ("decimal", "flag", "text", "bytes", "uuid", "date", "clock", "words", "record"):
        types.setdefault(kind, []).append("object")
    for kind in types:
        for each in types[kind]:
            yield f"{each} of {kind}", kind, lambda values, each=each: pd.Series(values, dtype=each)


def _in_chunks(build):
    def chunked(values):
        middle = len(values) // 2
        return pa.chunked_array(
            [build(part) for part in (values[:middle], values[middle:]) if part]
        )

    return chunked


def _in_pandas(build):
    return lambda values: pd.Series(pd.arrays.ArrowExtensionArray(build(values)))


TYPES = {}
for _name, _kind, _build in _arrow_types():
    TYPES[f"arrow {_name}"] = ColumnType("arrow", _kind, _in_chunks(_build))
    TYPES[f"pandas on arrow {_name}"] = ColumnType("pandas", _kind, _in_pandas(_build))
for _name, _kind, _build in _polars_types():
    TYPES[f"polars {_name}"] = ColumnType("polars", _kind, _build)
for _name, _kind, _build in _pandas_types():
    _holds_missing = not _name.startswith(("int8", "int1", "int3", "int6", "uint", "bool "))
    TYPES[f"pandas {_name}"] = ColumnType("pandas", _kind, _build, _holds_missing)
