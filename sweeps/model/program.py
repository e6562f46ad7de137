"""Any executable as a model."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.core.columns import SEED
from sweeps.core.errors import ModelError
from sweeps.core.types import Scalar, to_python
from sweeps.inputs.parameters import SWITCH, Outcome, Parameter
from sweeps.inputs.points import Points
from sweeps.inputs.ranges import Domain
from sweeps.model.arguments import Argument, OpenArgument, parameter_of_range
from sweeps.model.contract import NEWEST_RULES
from sweeps.model.declared import is_among
from sweeps.model.failures import failure_message, with_output
from sweeps.model.function import FunctionModel, Row
from sweeps.model.program_files import Paths, ProgramFiles
from sweeps.model.program_marks import INPUTS, OUTPUTS
from sweeps.model.program_outputs import Outputs
from sweeps.model.program_runner import STANDARD_OUTPUT, Runner, check_outputs
from sweeps.model.program_words import is_complaint, tells_of_lost_numbers
from sweeps.model.results import DECLARE_UNDEFINED, FAILED, OK, Results
from sweeps.model.user.bytecode import digest

# This is how C, Fortran, Julia and others write the result of 0/0.
_NOT_A_NUMBER = re.compile(r"nan|#ind|#num|#div")
_ENDS_IN_GAPS = "is missing from period"


class ProgramModel(FunctionModel):
    """What `explorer.program` returns. Relative paths in `command`, `files` and `templates` start from `folder`."""

    _advice_on_gaps = f"if that is meant, {DECLARE_UNDEFINED}"

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        parameters: Mapping[str, Any] | Iterable[Parameter],
        outcomes: Iterable[str | Outcome],
        *,
        files: Paths,
        templates: Paths,
        outputs: str | os.PathLike[str] | None,
        random: bool,
        period: str | None,
        folder: Path,
    ) -> None:
        declared = [_declare(*each) for each in parameters.items()] if isinstance(parameters, Mapping) else parameters
        declared = list(declared)
        words = _check_command(command)
        written = check_outputs(outputs)
        own_files = ProgramFiles(words, files, templates, None if written == STANDARD_OUTPUT else written, folder)
        self._runner = Runner(own_files, [each for each in declared if isinstance(each, Parameter)], written, random)
        super().__init__(self._runner, declared, outcomes, vectorised=False, period=period)
        self.user_code().is_python = False
        self.description = shlex.join(words)

    def fingerprint(self) -> dict[str, str]:
        if self.rules < NEWEST_RULES and not self._runner.files.templates and self._runner.outputs is None:
            return self._runner.files.fingerprint(as_before=True)
        roles = digest(repr([sorted(self._runner.files.templates), self._runner.outputs]))
        order = {"order of parameters": ", ".join(self.parameters)} if self._runner.reads_inputs else {}
        return self._runner.files.fingerprint(as_before=False) | {"templates or outputs": roles} | order

    def blind_spots(self) -> list[str]:
        return []

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        """Older work gave the fixed inputs first. One run in each order shows whether this program minds."""
        if self.rules >= NEWEST_RULES:
            return []
        middle = {name: to_python(domain.from_unit(np.array([0.5]))[0]) for name, domain in varied.items()}
        before = {**fixed, **middle, **({SEED: 0} if self.takes_seed else {})}
        now = self._runner.in_order(before)
        if list(before) == list(now) or not (self._answer(now) == self._answer(now) != self._answer(before)):
            return []
        return ["its inputs now come in the declared order, and this program's results depend on that order"]

    def _answer(self, values: Mapping[str, Scalar]) -> str:
        try:
            written = self._runner.run(values)[0].values
        except (ModelError, subprocess.CalledProcessError):
            return ""
        return repr({name: np.asarray(written[name]).tolist() for name in sorted(written)})

    def prepare(self) -> None:
        executable = self._runner.files.command[0]
        if not (self._runner.files.has(executable) or shutil.which(executable)):
            raise ModelError(f'The program "{executable}" is not installed here. Put it on PATH, or list it in `files`')

    @contextmanager
    def guarding_rows(self, own_process: bool) -> Iterator[None]:
        with self._runner.files.held(), super().guarding_rows(own_process):
            yield

    def solve(self, points: Points) -> Results:
        results = super().solve(points)
        if any(_ENDS_IN_GAPS in message for message in results.messages[results.status == OK]):
            results.cautions.add(
                f'Some paths of "{self.name}" end in NA, which is how R writes NaN. They are kept as runs that ended '
                f"early, and their `message` says where. If that is meant, leave those periods out, or "
                f"{DECLARE_UNDEFINED}."
            )
        return results

    def _split(self, named: dict[str, Any]) -> Row:
        row = super()._split(named)
        for name, value in row.outcomes.items():
            if self._keeps(name) or name not in row.short_paths:
                self._check_number(name, value)
        return row

    def _solve_row(self, arguments: dict[str, Any]) -> Row:
        try:
            outputs, said = self._runner.run(self._runner.in_order(arguments), as_before=self.rules < NEWEST_RULES)
        except (ModelError, OSError, subprocess.CalledProcessError) as error:
            return Row(FAILED, failure_message(error), {}, {})
        problem, remark = self._judge_gaps(outputs, said)
        row = self._row_from(outputs.as_paths)
        if problem and row.status in (OK, FAILED):
            row = Row(FAILED, problem, {}, {})
        if row.status == OK and not remark and is_complaint(said):
            remark = f"{self.name} ended with exit status 0"
        if outputs.dropped and row.status == OK:
            row = row._replace(cautions=[*row.cautions, *map(self._left_out, outputs.dropped)])
        message = row.message or remark
        return row._replace(message=message and with_output(message, said))

    def _left_out(self, name: str) -> str:
        return (
            f'"{self.name}" writes values of "{name}" that are not those of its input "{name}". They are left out. '
            "To keep them, write them under another name."
        )

    def _check_number(self, name: str, value: float) -> None:
        """The row would fail later anyway, but without the program's words."""
        if np.isinf(value):
            raise ModelError(f'outcome "{name}" is not finite (infinite)')
        if np.isnan(value) and not self._may_be_undefined(name):
            raise ModelError(f'outcome "{name}" is not finite (NaN or missing); {self._advice_on_gaps}')

    def _judge_gaps(self, outputs: Outputs, said: str) -> tuple[str, str]:
        """Tell numbers that were lost from a path that ended early. Return why the row fails, and a remark."""
        remark = ""
        for name, spellings in outputs.gaps.items():
            is_path = name not in outputs.single
            is_unused = (self.outcomes and not is_among(name, self.outcomes)) or (
                is_path and not self._keeps_every_path
            )
            if is_unused and not is_among(name, self.kept_paths):
                continue
            if any(each.startswith("*") for each in spellings):
                return f'"{name}" is printed as asterisks, so it has blown up or needs a wider format', ""
            if name not in outputs.cut_at or self._may_be_undefined(name):
                continue
            period = outputs.cut_at[name]
            if any(map(_NOT_A_NUMBER.search, spellings)) or tells_of_lost_numbers(said):
                return f'path "{name}" is not finite from period {period} on; {self._advice_on_gaps}', ""
            if spellings != {""}:
                remark = remark or f'path "{name}" {_ENDS_IN_GAPS} {period} on'
        return "", remark


def _declare(name: str, written: Any) -> Parameter:
    """A program has no defaults of its own, so a single value in the place of a range is the default."""
    value = to_python(written)
    if isinstance(value, str):
        return OpenArgument(name, value)
    if isinstance(value, bool):
        return Argument(name, value, valid=SWITCH)
    return Argument(name, value) if isinstance(value, Scalar) else parameter_of_range(name, written)


def _check_command(command: Any) -> list[str]:
    is_list = isinstance(command, list | tuple) and all(isinstance(word, str | os.PathLike) for word in command)
    if not (is_list and command):
        raise ModelError(f'Give the command as a list of words, as in ["Rscript", "sir.R", "{INPUTS}", "{OUTPUTS}"].')
    return list(map(os.fspath, command))
