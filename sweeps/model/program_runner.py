"""Running a program for one row, in a folder of its own and without a shell."""

import inspect
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import IO, Any

from sweeps.core.columns import SEED
from sweeps.core.environment import program_environment
from sweeps.core.errors import ModelError
from sweeps.core.groups import member_names
from sweeps.core.types import Scalar, to_python
from sweeps.inputs.groups import Group
from sweeps.inputs.parameters import Parameter
from sweeps.model.failures import with_output
from sweeps.model.program_files import ProgramFiles, copy_into
from sweeps.model.program_marks import INPUTS, OUTPUTS, Marks, as_text, require_scalars, write_inputs
from sweeps.model.program_outputs import Outputs, read_outputs
from sweeps.model.program_words import reason_to_fail

STANDARD_OUTPUT = "stdout"
_LAST_BYTES = 4096  # This much of the end of a program's output holds more than a message quotes.


class Runner:
    """The function behind a program's model. A group gives it an input for each label or period."""

    def __init__(self, files: ProgramFiles, declared: Sequence[Parameter], outputs: str | None, random: bool) -> None:
        self.files = files
        self.outputs = outputs
        self._groups = {
            each.name: member_names(each.name, each.sweep.entries) for each in declared if isinstance(each.sweep, Group)
        }
        defaults = {
            name: None if each.name in self._groups else each.default
            for each in declared
            for name in self._groups.get(each.name, [each.name])
        }
        #: Every input in its order, with None where it has no default.
        self._defaults = {**defaults, **({SEED: 0} if random and SEED not in defaults else {})}
        self._marks = Marks(self._defaults, self._groups)
        self.__name__ = files.program_name
        seed = [inspect.Parameter(SEED, inspect.Parameter.KEYWORD_ONLY)] if random else []
        self.__signature__ = inspect.Signature([*seed, inspect.Parameter("values", inspect.Parameter.VAR_KEYWORD)])
        self.reads_inputs = INPUTS in self._checked_marks()

    def _checked_marks(self) -> set[str]:
        marks = Marks([*self._defaults, SEED], self._groups)
        if marks.found_in(self.files.command[0]):
            raise ModelError("Values are data, so the first word of the command cannot hold one. Name the program.")
        templates = [as_text(self.files.contents()[name].data or b"") for name in self.files.templates]
        found = {mark for text in (*self.files.command, *templates) for mark in marks.found_in(text)}
        if self.outputs is None and OUTPUTS not in found:
            raise ModelError(
                f'The command needs "{OUTPUTS}" for the file that the program writes its results to. Add it, or set '
                f'`outputs` to the name of that file, or to "{STANDARD_OUTPUT}".'
            )
        if self.outputs == STANDARD_OUTPUT and OUTPUTS in found:
            raise ModelError(f'The results come either from "{OUTPUTS}" or from "{STANDARD_OUTPUT}". Leave one out.')
        if f"{{{SEED}}}" in found and SEED not in self._defaults:
            raise ModelError(f'"{{{SEED}}}" has a value only in a random program. Set `random` to true.')
        listed = {entry for name, entries in self._groups.items() if f"{{{name}}}" in found for entry in entries}
        for name in self._defaults if INPUTS not in found else ():
            if f"{{{name}}}" not in found and name not in listed:
                raise ModelError(
                    f'"{name}" never reaches the program. Put "{{{name}}}" in the command or in a file of '
                    f'`templates`, or add "{INPUTS}" for a file with all values.'
                )
        return found

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        return self.run(self.in_order(values))[0].values

    def in_order(self, given: Mapping[str, Any]) -> dict[str, Scalar]:
        """Return every input in the declared order, since a program may read them by their places."""
        given = dict(given)
        for name in self._groups.keys() & given.keys():
            given.update(zip(self._groups[name], given.pop(name), strict=True))
        values = self._defaults | {name: to_python(value) for name, value in given.items()}
        for name in self._defaults.keys() - given.keys():
            if values[name] is None:
                raise ModelError(f'"{name}" has no default in program "{self.__name__}". Give it a value')
        require_scalars(values)
        return values  # type: ignore[return-value]

    def run(self, values: Mapping[str, Scalar], as_before: bool = False) -> tuple[Outputs, str]:
        """Return what the program wrote, and the end of its error output. `as_before` is as for `read_outputs`."""
        with tempfile.TemporaryDirectory(prefix="epi-explorer-row-", ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch)
            inputs = folder / "epi-explorer-inputs.csv"
            is_named = self.outputs not in (None, STANDARD_OUTPUT)
            outputs = folder / (str(self.outputs) if is_named else "epi-explorer-outputs.csv")
            outputs.parent.mkdir(parents=True, exist_ok=True)
            write_inputs(inputs, values)
            command = self._prepare(folder, values, {INPUTS: str(inputs), OUTPUTS: str(outputs)})
            errors, printed = self._start(command, folder, outputs if self.outputs == STANDARD_OUTPUT else None)
            said = errors or printed
            if reason := reason_to_fail(errors):
                raise ModelError(with_output(f"{self.__name__} {reason}", errors))
            if not (outputs.is_file() and outputs.stat().st_size):
                raise ModelError(with_output(f"{self.__name__} wrote nothing to {self.outputs or OUTPUTS}", said))
            try:
                return read_outputs(outputs, values, as_before), errors
            except ModelError as error:
                raise ModelError(with_output(str(error), said)) from None

    def _prepare(self, folder: Path, values: Mapping[str, Scalar], places: Mapping[str, str]) -> list[str]:
        """Fill the folder, and return the command."""
        contents = self.files.contents()
        filled = {
            name: contents[name]._replace(
                data=self._marks.fill_template(name, contents[name].data or b"", values, places)
            )
            for name in self.files.templates
        }
        copy_into(folder, contents | filled)
        command = self._marks.fill_command(self.files.command, values, places)
        return [str(folder / command[0]) if command[0] in contents else command[0], *command[1:]]

    def _start(self, command: list[str], folder: Path, printed_to: Path | None) -> tuple[str, str]:
        """Return the ends of the error output and of the standard output."""
        environment = program_environment()
        if "PWD" in environment:
            environment["PWD"] = str(folder)
        # A pipe would stay open as long as any child of the program lives, and a file does not fill the memory.
        printed = printed_to.open("w+b") if printed_to else tempfile.TemporaryFile()  # noqa: SIM115
        with printed, tempfile.TemporaryFile() as errors:
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": printed, "stderr": errors}
            try:
                done = subprocess.run(command, cwd=folder, env=environment, **streams)
            except OSError as error:
                raise ModelError(f"{self.files.command[0]} cannot be started ({error.strerror})") from None
            words = _last_words(errors), _last_words(printed)
        if done.returncode:
            raise subprocess.CalledProcessError(done.returncode, command, stderr=words[0] or words[1])
        return words


def check_outputs(outputs: Any) -> str | None:
    """Return the name of the file within a row's folder, "stdout", or None."""
    if outputs is None:
        return None
    path = PurePath(outputs) if isinstance(outputs, str | os.PathLike) else PurePath()
    if not path.name or path.anchor or ".." in path.parts:
        raise ModelError(
            f'`outputs` must be "{STANDARD_OUTPUT}" or name a file inside the folder in which the program runs, as in '
            f'"results.csv", not {outputs!r}. Rows that share a file would read each other\'s results.'
        )
    return path.as_posix()


def _last_words(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
    return file.read().decode(errors="replace").strip()
