"""An event horizon finder for numerical relativity."""

from ._find import find
from ._native import Error
from ._result import Result, open
from ._slices import Box, Slice

__all__ = ["Box", "Error", "Result", "Slice", "find", "open"]
