"""Removing the keys that a killed run has left. They admit to nothing, since their scheduler died with that run."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from sweeps.execution.supervisor import FOLDER_PREFIX
from sweeps.files.locks import LOCK, being_written

#: A queue's keys lie in a folder whose name starts with this, among the logs of its jobs.
KEYS_PREFIX = ".keys-"
KEY_FILE = "key.pem"


def remove_left_queue_keys(study: Path) -> None:
    """Call this before the run claims the study's folder."""
    if not being_written(study):
        for folder in study.glob(f"*-logs/{KEYS_PREFIX}*"):
            shutil.rmtree(folder, ignore_errors=True)


def remove_left_local_keys() -> None:
    """A worker's supervisor removes its folder, unless it was killed too. A live run holds that folder's lock."""
    for folder in Path(tempfile.gettempdir()).glob(f"{FOLDER_PREFIX}*"):
        with suppress(OSError):  # It may be another user's, or have just gone.
            is_own = os.name != "posix" or folder.lstat().st_uid == os.getuid()
            if is_own and (folder / KEY_FILE).exists() and (folder / LOCK).exists() and not being_written(folder):
                shutil.rmtree(folder)
