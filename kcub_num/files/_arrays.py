"""NumPy's file formats, read without pickle and without trusting the size in a header."""

import io
import json
import math
import zipfile
from collections.abc import Iterable
from typing import Any

from numpy.lib import format as npy
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike
from kcub_num.support import _memory
from kcub_num.support._errors import FileFormatError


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


def read_npz(
    path: PathLike, kind: str, version: int, names: Iterable[str]
) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    """The JSON in a versioned file's `about`, and some arrays. A KeyError marks another kind."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        _memory.require(3 * size, f"reading {path}", "")
        about = json.loads(parse_npy(archive.read("about.npy")).item())
        if about["format"] != kind:
            raise KeyError(f"its format is {about['format']}")
        if about["version"] not in range(1, version + 1):
            raise FileFormatError(f"{path}: format version {about['version']} needs a newer kcub")
        return about, [parse_npy(archive.read(f"{name}.npy")) for name in names]
