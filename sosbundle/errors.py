"""The exceptions and the warning that sosbundle raises."""

from __future__ import annotations

import contextlib
import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The input is not a problem that sosbundle can take; the message names the cause."""


class TooLargeError(InputError):
    """The problem is past a limit of size or nesting, or needs more memory than there is."""


class SolverUnavailableError(RuntimeError):
    """An outside solver's package or licence is missing."""


class NotSOSError(ValueError):
    """No sum of squares was found that equals the polynomial.

    Attributes
    ----------
    point : tuple or None
        A point at which the polynomial is negative, if one was found: floats from `sos_decompose`,
        and SymPy's rationals from `prove`.
    """

    def __init__(self, message: str, point: tuple[Any, ...] | None = None) -> None:
        super().__init__(message)
        self.point = point


class SosbundleWarning(UserWarning):
    """The input was taken in a way that its author may not expect."""


def warn(message: str) -> None:
    """Issue a `SosbundleWarning` that points at the user's line, not at ours."""
    ours = (Path(__file__).parent, Path(contextlib.__file__))  # some of ours are decorated
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and any(map(Path(frame.f_code.co_filename).is_relative_to, ours)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SosbundleWarning, stacklevel=level)
