"""Any executable as a model. Each row runs it in a folder of its own, without a shell."""

import csv
import inspect
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from sweeps.core.columns import SEED
from sweeps.core.errors import ModelError
from sweeps.core.types import Scalar, to_python
from sweeps.inputs.parameters import SWITCH, Outcome, Parameter
from sweeps.model.arguments import Argument, OpenArgument, parameter_of_range
from sweeps.model.failures import with_output
from sweeps.model.function import FunctionModel
from sweeps.model.program_files import Content, ProgramFiles, copy_into
from sweeps.model.program_outputs import read_outputs

INPUTS, OUTPUTS = "{inputs}", "{outputs}"
_LAST_BYTES = 4096  # This much of the end of a program's output holds more than a message quotes.


class ProgramModel(FunctionModel):
    """What `explorer.program` returns. Relative paths in `command` and `files` start from `folder`."""

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        parameters: Mapping[str, Any] | Iterable[Parameter],
        outcomes: Iterable[str | Outcome],
        files: Iterable[str | os.PathLike[str]],
        random: bool,
        folder: Path,
    ) -> None:
        declared = [_declare(*each) for each in parameters.items()] if isinstance(parameters, Mapping) else parameters
        declared = list(declared)
        words = _check_command(command, [getattr(each, "name", "") for each in declared])
        self._runner = _Runner(ProgramFiles(words, files, folder), random)
        super().__init__(self._runner, declared, outcomes, vectorised=False)
        self.user_code().is_python = False
        self.description = shlex.join(words)

    def fingerprint(self) -> dict[str, str]:
        return self._runner.files.fingerprint()

    def blind_spots(self) -> list[str]:
        return []

    def prepare(self) -> None:
        executable = self._runner.files.command[0]
        if not (self._runner.files.has(executable) or shutil.which(executable)):
            raise ModelError(f'The program "{executable}" is not installed here. Put it on PATH, or list it in `files`')

    @contextmanager
    def guarding_rows(self, own_process: bool) -> Iterator[None]:
        with self._runner.files.held(), super().guarding_rows(own_process):
            yield


def _declare(name: str, written: Any) -> Parameter:
    """A program has no defaults of its own, so a single value in the place of a range is the default."""
    value = to_python(written)
    if isinstance(value, str):
        return OpenArgument(name, value)
    if isinstance(value, bool):
        return Argument(name, value, valid=SWITCH)
    return Argument(name, value) if isinstance(value, Scalar) else parameter_of_range(name, written)


def _check_command(command: Any, parameters: list[str]) -> list[str]:
    if not isinstance(command, list | tuple) or not all(isinstance(word, str | os.PathLike) for word in command):
        raise ModelError(f'Give the command as a list of words, as in ["Rscript", "sir.R", "{INPUTS}", "{OUTPUTS}"].')
    words = list(map(os.fspath, command))
    for placeholder, role in ((INPUTS, "reads its parameters from"), (OUTPUTS, "writes its results to")):
        if not any(placeholder in word for word in words[1:]):
            raise ModelError(f'The command needs "{placeholder}" for the file that the program {role}. Add it.')
    for name in (*parameters, SEED):
        if any(f"{{{name}}}" in word for word in words) and f"{{{name}}}" not in (INPUTS, OUTPUTS):
            raise ModelError(f'Values never go into the command, so "{{{name}}}" cannot. Read it from "{INPUTS}".')
    return words


class _Runner:
    """The function behind a `ProgramModel`."""

    def __init__(self, files: ProgramFiles, random: bool) -> None:
        self.files = files
        self.__name__ = files.program_name
        seed = [inspect.Parameter(SEED, inspect.Parameter.KEYWORD_ONLY)] if random else []
        self.__signature__ = inspect.Signature([*seed, inspect.Parameter("values", inspect.Parameter.VAR_KEYWORD)])

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="epi-explorer-row-", ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch)
            inputs = folder / "epi-explorer-inputs.csv"
            outputs = folder / "epi-explorer-outputs.csv"
            _write_inputs(inputs, values)
            said = self._run(folder, self.files.contents(), {INPUTS: str(inputs), OUTPUTS: str(outputs)})
            if not outputs.is_file():
                raise ModelError(with_output(f"{self.__name__} wrote nothing to {OUTPUTS}", said))
            return read_outputs(outputs, echoed=values.keys())

    def _run(self, folder: Path, contents: Mapping[str, Content], places: Mapping[str, str]) -> str:
        """Return the end of what the program said."""
        copy_into(folder, contents)
        command = list(self.files.command)
        for placeholder, place in places.items():
            command = [word.replace(placeholder, place) for word in command]
        if command[0] in contents:
            command[0] = str(folder / command[0])
        # A pipe would stay open as long as any child of the program lives, and a file does not fill the memory.
        with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
            try:
                done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=printed, stderr=errors)
            except OSError as error:
                raise ModelError(f"{self.files.command[0]} cannot be started ({error.strerror})") from None
            said = _last_words(errors) or _last_words(printed)
        if done.returncode:
            raise subprocess.CalledProcessError(done.returncode, command, stderr=said)
        return said


def _write_inputs(path: Path, values: Mapping[str, Any]) -> None:
    def cell(name: str, value: Any) -> Any:
        if not isinstance(value, Scalar):
            raise ModelError(f'"{name}" must be a number, text, true or false to be given to a program')
        return str(value).upper() if isinstance(value, bool) else value  # R, pandas and Fortran all read TRUE.

    with path.open("w", encoding="utf-8", newline="") as file:
        rows = [list(values), [cell(name, value) for name, value in values.items()]]
        csv.writer(file, lineterminator="\n").writerows(rows)


def _last_words(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
    return file.read().decode(errors="replace").strip()
