"""Mistakes that a user can mend, each with a message that names the cause and the remedy."""

import sys
import warnings


class ExplorerError(Exception):
    """The base of every error that the user can mend."""


class ParameterError(ExplorerError, ValueError):
    """A name, value, range or option is not allowed."""


class ModelError(ExplorerError):
    """A model cannot be found, declared or solved."""


class StorageError(ExplorerError):
    """A file or folder cannot be read, written or continued."""


class ClusterError(ExplorerError):
    """The workers cannot be reached or cannot run the model."""


class ExplorerWarning(UserWarning):
    """A result needs care."""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("explorer", "surrogates", "sweeps"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ExplorerWarning, stacklevel=level)


def describe(error: BaseException) -> str:
    """Someone else's exception, in one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]
