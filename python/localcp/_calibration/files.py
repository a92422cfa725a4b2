"""A calibration's state as one file. docs/file-format.md describes it."""

import hashlib
import json
import math
import os
import shutil
import stat
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

import numpy as np

from .._inputs.limits import require_memory
from .state import require_format

_MAGIC = b"\x89LOCALCP"
_PREFIX = struct.Struct("<8sII")  # magic, format, bytes of the header
_DIGEST_SIZE = 32
# For each format, its arrays in their order.
_ARRAYS = {1: {"features": "<f8", "scores": "<f8", "weights": "<f8", "sums": "<u8"}}
_ARRAYS[2] = _ARRAYS[1] | {"strata": "<u8", "sizes": "<f8"}
_ARRAYS[3] = _ARRAYS[2]
# Bytes between two chances for Ctrl-C.
_PIECE = 1 << 24
_IS_WINDOWS = sys.platform == "win32"
# Seconds between attempts on a file that another program has open. They add up to about two.
_PAUSES = [0.001 * 2**attempt for attempt in range(11)]

_T = TypeVar("_T")


def _path(path: object) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path is {path!r}, but must be a string or a pathlib.Path")
    return os.fsdecode(path)


def _pieces(array: np.ndarray[Any, Any]) -> list[memoryview]:
    data = array.reshape(-1).view(np.uint8).data
    return [data[start : start + _PIECE] for start in range(0, len(data), _PIECE)]


def _patiently(action: Callable[[], _T]) -> _T:
    """Windows cannot replace a file that is open, or open one that is being replaced.

    A reader or a virus scanner soon lets go, so there the action is tried again.
    """
    for pause in _PAUSES if _IS_WINDOWS else ():
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def write(path: object, state: dict[str, Any]) -> None:
    """Writes beside `path` and then renames, so that no reader ever sees half a file."""
    target = os.path.realpath(_path(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(f"path is {_path(path)!r}, which exists and is not a regular file")
    if _IS_WINDOWS and os.path.exists(target) and not os.stat(target).st_mode & stat.S_IWRITE:
        raise PermissionError(f"path is {_path(path)!r}, which is read-only")
    draft = os.path.join(os.path.dirname(target), f".localcp-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(FileNotFoundError):
                _inherit(target, draft)
            _write(file, state)
            file.flush()
            os.fsync(file.fileno())
        _patiently(lambda: os.replace(draft, target))
    except OSError as error:
        if error.filename == draft:
            error.filename = _path(path)
            del error.filename2
        if _IS_WINDOWS and isinstance(error, PermissionError):
            error.add_note("Windows cannot replace a file that another program has open.")
        raise
    finally:
        with suppress(OSError):
            os.remove(draft)


def _inherit(target: str, draft: str) -> None:
    """Gives the draft the group, owner, access lists and mode of `target`, where permitted."""
    old = os.stat(target)
    if hasattr(os, "listxattr"):
        with suppress(OSError):
            for name in os.listxattr(target):
                os.setxattr(draft, name, os.getxattr(target, name))
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    shutil.copymode(target, draft)


def _write(file: IO[bytes], state: dict[str, Any]) -> None:
    header = {name: value for name, value in state.items() if name != "format"}
    body = []
    for name, dtype in _ARRAYS[state["format"]].items():
        if state[name] is not None:
            header[name] = state[name].shape
            body += _pieces(np.ascontiguousarray(state[name], dtype))
    text = json.dumps(header, allow_nan=False).encode()
    digest = hashlib.sha256()
    for piece in (memoryview(_PREFIX.pack(_MAGIC, state["format"], len(text)) + text), *body):
        digest.update(piece)
        file.write(piece)
    file.write(digest.digest())


def read(path: object) -> dict[str, Any]:
    with _patiently(lambda: open(_path(path), "rb")) as file:
        try:
            return _read(file, os.fstat(file.fileno()).st_size)
        except ValueError as error:
            raise ValueError(f"{_path(path)!r} cannot be loaded: {error}") from None


def _read(file: Any, size: int) -> dict[str, Any]:
    prefix = file.read(_PREFIX.size)
    if not _MAGIC.startswith(prefix[:8]):
        raise ValueError("it is not a localcp calibration file, as Calibration.save writes them")
    if len(prefix) < _PREFIX.size:
        raise ValueError(f"it is cut short (truncated) at {size} bytes")
    _, version, length = _PREFIX.unpack(prefix)
    require_format(version)
    _require_size(size, _PREFIX.size + length + _DIGEST_SIZE, exactly=False)
    text = file.read(length)
    state, shapes = _header(text, version)
    body = sum(8 * math.prod(shape) for shape in shapes.values())
    _require_size(size, _PREFIX.size + length + body + _DIGEST_SIZE, exactly=True)
    require_memory(body, "it")
    digest = hashlib.sha256(prefix + text)
    for name, shape in shapes.items():
        state[name] = np.empty(shape, _ARRAYS[version][name])
        for piece in _pieces(state[name]):
            file.readinto(piece)
            digest.update(piece)
    if file.read() != digest.digest():
        raise ValueError("it is damaged: its checksum does not match")
    return {**state, "format": version}


def _require_size(size: int, expected: int, *, exactly: bool) -> None:
    if size < expected:
        raise ValueError(f"it is cut short (truncated) or damaged: {size:,} bytes of {expected:,}")
    if exactly and size > expected:
        raise ValueError(f"it is damaged: {size:,} bytes in place of {expected:,}")


def _header(text: bytes, version: int) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """The header, and the shapes of the arrays that follow it."""
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        header = json.loads(text)
        shapes = {name: header[name] for name in _ARRAYS[version] if header[name] is not None}
        if all(
            isinstance(shape, list)
            and 1 <= len(shape) <= 2
            and all(type(side) is int and 0 <= side < 2**31 for side in shape)
            for shape in shapes.values()
        ):
            return header, shapes
    raise ValueError("it is damaged: its header cannot be read")
