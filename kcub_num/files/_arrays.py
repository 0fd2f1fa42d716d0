"""NumPy's file formats, read without pickle and without trusting the size in a header."""

import io
import math
from typing import Any

from numpy.lib import format as npy
from numpy.typing import NDArray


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
