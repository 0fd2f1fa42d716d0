"""The exceptions that callers may want to tell apart."""

from numpy.linalg import LinAlgError


class PrecisionError(LinAlgError):
    """The available precision cannot give the digits that were promised."""


class TooLargeError(ValueError, MemoryError):
    """The work would not fit in memory, or not end in days. Raised before it starts."""


class FileFormatError(ValueError):
    """A file is not what it should be. The message names the file and the cause."""


class ConvergenceError(LinAlgError):
    """An iterative solver did not reach its tolerance. No partial result is returned."""
