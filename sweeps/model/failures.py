"""The message of a row that failed, with what any program that the model started said about it."""

import os
import re
import signal
import subprocess
from pathlib import Path

from sweeps.core.errors import ModelError, describe

#: The messages of rows that ended their process start like these.
CRASHED = "crashed and killed its worker process"
TIMED_OUT = "exceeded the time limit"
WORKER_LOST = "killed its worker on every try"
# An error comes last in a program's output. This many characters hold a few lines, and still fit in a table.
_LONGEST_QUOTE = 600
_NUMBER = r"(?<![A-Za-z\d.])-?\d[\d.]*(?:[eE][-+]?\d+)?"
_VARYING = re.compile(
    rf"[^\s'\"]*[/\\][^\s'\"]*[/\\][^\s'\"]*|\btmp\w{{8}}\b|\b0x[\da-f]+|\b[\da-f-]{{32,36}}\b|{_NUMBER}"
)


def failure_message(error: BaseException, program_output: str = "") -> str:
    """`program_output` is what programs wrote to standard error during the row, if the model did not capture it."""
    if isinstance(error, ModelError):
        return str(error)
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, subprocess.CalledProcessError | subprocess.TimeoutExpired):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return with_output(describe(error), program_output)
    said = _as_text(cause.stderr) or program_output or _as_text(cause.stdout)
    if cause is not error:
        return with_output(describe(error), said)
    words = cause.cmd.split() if isinstance(cause.cmd, str) else cause.cmd
    program = Path(os.fsdecode(words if isinstance(words, bytes | os.PathLike) else words[0])).name
    if isinstance(cause, subprocess.TimeoutExpired):
        return with_output(f"{program} was stopped after {cause.timeout:g} seconds", said)
    return with_output(f"{program} ended with {describe_exit(cause.returncode)}", said)


def ended_its_process(message: str) -> bool:
    return message.startswith((CRASHED, TIMED_OUT, WORKER_LOST))


def describe_exit(code: int) -> str:
    return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"


def with_output(message: str, output: str) -> str:
    said = " ".join(output.split())
    if len(said) > _LONGEST_QUOTE:
        said = "..." + said[-_LONGEST_QUOTE:]
    return f"{message}; it said: {said}" if said and said not in message else message


def _as_text(output: str | bytes | None) -> str:
    return (output.decode(errors="replace") if isinstance(output, bytes) else output or "").strip()


def common_part(message: str) -> str:
    """Messages that differ only in their numbers, paths and temporary names have one cause."""
    return _VARYING.sub("#", message)
