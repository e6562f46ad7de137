"""Mistakes that a user can fix, each with a message that names the cause and the remedy."""

import sys
import warnings

_LONGEST_DESCRIPTION = 500  # Some exceptions quote a whole array.


class ExplorerError(Exception):
    """The base of every error that a user can fix. On the command line it is one message and exit status 2."""


class ParameterError(ExplorerError, ValueError):
    """A name, value, range or option is not allowed."""


class ModelError(ExplorerError):
    """A model cannot be found, declared or solved."""


class StorageError(ExplorerError):
    """A file or folder cannot be read, written or continued."""


class ClusterError(ExplorerError):
    """The workers cannot be reached or cannot run the model."""


class ExplorerWarning(UserWarning):
    """A result needs care. `warnings.simplefilter("error", explorer.ExplorerWarning)` makes each one an error."""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    level = 2
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("explorer", "surrogates", "sweeps"):
        level += 1
        frame = frame.f_back
    warnings.warn(message, ExplorerWarning, stacklevel=level)


def describe(error: BaseException) -> str:
    """Return someone else's exception as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_DESCRIPTION]
