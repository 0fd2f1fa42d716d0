"""NumPy's file formats, read without pickle and without trusting the size in a header."""

import io
import json
import math
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from numpy.lib import format as npy
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike
from kcub_num.files._text import open_to_read
from kcub_num.support import _memory
from kcub_num.support._checks import integer
from kcub_num.support._errors import FileFormatError

# NumPy packs in these two ways, and deflate cannot shrink data by more than this.
_MAX_RATIOS = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}


def parse_npy(data: bytes) -> NDArray[Any]:
    """The array in the bytes of a ``.npy`` file. Raises ValueError if they are damaged."""
    file = io.BytesIO(data)
    try:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    except Exception as error:  # NumPy's header parser lets tokenizer errors through
        raise ValueError("its header is damaged or cut short") from error
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, not numbers")
    if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
        raise ValueError("it is cut short")
    return npy.read_array(io.BytesIO(data), allow_pickle=False)


def typed(about: dict[str, Any], key: str, *types: type | None) -> Any:
    """A value from a JSON object, which must have exactly one of these types. None is null."""
    value = about[key]
    if (None if value is None else type(value)) not in types:
        raise ValueError(f"its {key} cannot be {value!r:.40}")
    return value


def _unpacked_size(archive: zipfile.ZipFile, file_size: int) -> int:
    """That of all members. A size that the file cannot hold is damage, and no lack of memory."""
    for member in archive.infolist():
        largest = _MAX_RATIOS.get(member.compress_type, 0) * member.compress_size
        if member.compress_size > file_size or member.file_size > largest:
            raise ValueError(f"the size or the compression of {member.filename} is impossible")
    return sum(member.file_size for member in archive.infolist())


@contextmanager
def open_npz(path: PathLike, cause: Callable[[Exception], str]) -> Iterator[BinaryIO]:
    """Open an ``.npz`` file. A failure in the block becomes a FileFormatError with that `cause`.

    Damage raises whatever zipfile, zlib or json make of it, even OSError. So once the file is open,
    every exception but MemoryError counts as damage.
    """
    with open_to_read(path) as file:
        try:
            yield file
        except (FileFormatError, MemoryError):
            raise
        except Exception as error:
            raise FileFormatError(f"{path}: {cause(error)}") from None


def read_npz(
    file: BinaryIO, path: PathLike, kind: str, version: int, names: Iterable[str]
) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    """The JSON in a versioned file's `about`, and some arrays. A KeyError marks another kind."""
    with zipfile.ZipFile(file) as archive:
        size = _unpacked_size(archive, os.fstat(file.fileno()).st_size)
        _memory.require(3 * size, f"reading {path}", "")
        about = json.loads(parse_npy(archive.read("about.npy")).item())
        if about["format"] != kind:
            raise KeyError(f"its format is {about['format']}")
        if integer(typed(about, "version", int), "its version", 1) > version:
            raise FileFormatError(f"{path}: format version {about['version']} needs a newer kcub")
        return about, [parse_npy(archive.read(f"{name}.npy")) for name in names]
