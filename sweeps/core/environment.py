"""The environment variables that we set for our own processes, and the way back to those of the user."""

import json
import os
from collections.abc import Mapping

_THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
#: Each worker has one core. Without these, every numerical library would start a thread per core of the machine.
ONE_THREAD = dict.fromkeys(_THREAD_VARIABLES, "1")
#: It holds, as JSON, what the user had in each variable that we have set. Null stands for one that was not set.
USERS_VARIABLES = "EPI_EXPLORER_USERS_VARIABLES"
#: A model's process has a temporary folder of its own. This names the one that all workers of a machine share.
COMMON_TEMPORARY_FOLDER = "EPI_EXPLORER_COMMON_TMPDIR"
TEMPORARY_VARIABLES = ("TMPDIR", "TEMP", "TMP")


def _users_values() -> dict[str, str | None]:
    return dict(json.loads(os.environ.get(USERS_VARIABLES, "{}")))


def with_way_back(variables: Mapping[str, str]) -> dict[str, str]:
    """Return the variables, and one more that remembers what they replace."""
    replaced = {name: os.environ.get(name) for name in variables} | _users_values()
    return {**variables, USERS_VARIABLES: json.dumps(replaced)}


def restore_users_variables() -> None:
    """Undo what only served to start this process, since a program that the model starts would inherit it."""
    still_needed = {*ONE_THREAD, *TEMPORARY_VARIABLES, COMMON_TEMPORARY_FOLDER}
    for name, value in _users_values().items():
        if name in still_needed:
            continue
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def program_environment() -> dict[str, str]:
    """Return the user's environment. A program has one thread unless the user has asked for more, wherever it runs."""
    users = _users_values()
    threads = {name: users.get(name, os.environ.get(name)) or one for name, one in ONE_THREAD.items()}
    ours = (USERS_VARIABLES, COMMON_TEMPORARY_FOLDER)
    return {name: value for name, value in os.environ.items() if name not in ours} | threads
