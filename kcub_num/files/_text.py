"""The one place where bytes from a user's file become text."""

import codecs
from io import BufferedReader
from pathlib import Path

from kcub_num.files._atomic import PathLike, naming
from kcub_num.support._errors import FileFormatError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def open_to_read(path: PathLike) -> BufferedReader:
    """Open a user's file for its bytes. If that is denied, the error gives the likely cause."""
    try:
        return Path(path).open("rb")
    except PermissionError as error:
        raise naming(path, error) from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The whole file, which may hold at most `limit` bytes."""
    with open_to_read(path) as file:
        too_large = Path(path).stat().st_size > limit
        data = bytearray()
        while not too_large and (chunk := file.read(2**24)):  # a pipe does not know its size
            data += chunk
            too_large = len(data) > limit
    if too_large:
        raise FileFormatError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    return bytes(data)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, or None if ASCII takes one byte a character."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:64]:
        return "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    return encoding


def decode(data: bytes, path: PathLike) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with lines that end in a plain newline."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise FileFormatError(f"{path}: not text, or {encoding} text cut short") from None
        text = data.decode("cp1252", errors="replace")  # only names and comments can differ
    if "\0" in text:
        raise FileFormatError(f"{path}: this is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file, in whichever common encoding it was saved."""
    return decode(read_bytes(path, limit), path)
