"""`program` makes a model of any executable."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sweeps.inputs.parameters import Outcome, Parameter
from sweeps.model.contract import Model
from sweeps.model.program import ProgramModel


def program(
    command: Sequence[str | os.PathLike[str]],
    *,
    parameters: Mapping[str, Any] | Iterable[Parameter],
    outcomes: Iterable[str | Outcome] = (),
    files: Iterable[str | os.PathLike[str]] = (),
    templates: Iterable[str | os.PathLike[str]] = (),
    outputs: str | os.PathLike[str] | None = None,
    random: bool = False,
    period: str | None = None,
) -> Model:
    """Make a model of a program in any language. Each row runs it once, in a new folder and without a shell.

    Parameters
    ----------
    command : list of str
        The executable and its arguments. A word may hold marks. "{name}" stands for the value of a parameter, and
        "{inputs}" for a CSV file with a header and one row of all values, in the declared order. "{outputs}" stands
        for the file that the program must write. That is a table, in which one row holds outcomes and several rows
        hold paths, or a JSON object, in which numbers are outcomes and lists are paths. A group has a column for each
        label or period, and its mark stands for all its numbers with commas between them.
    parameters : mapping, or list of Parameter
        The model's box, as for `explorer.model`. A single value in the place of a range is that parameter's default.
    outcomes : list of str or Outcome, optional
        Needed only to give units, to allow NaN, or to keep only some of the outputs.
    files : list of str or Path, optional
        Files and folders that the program needs, up to 256 MB. They travel to the workers and are copied into each
        row's folder. A stored sweep is not continued after one has changed. Files that `command` names are included.
    templates : list of str or Path, optional
        Files such as a namelist, in whose copies the same marks are filled in.
    outputs : str, optional
        The name of the file that the program writes in its folder, or "stdout" if it prints its results.
    random : bool
        Add `seed` to the inputs. It fits a signed 32-bit integer.
    period : {"day", "week", "month", "quarter", "year"}, optional
        What the periods of its paths count. A column of such a name says the same.

    Returns
    -------
    Model
        It works wherever a shipped model does. If the program exits with an error, the row fails, and its `message`
        has the end of the program's error output.

    Examples
    --------
    >>> import pathlib, sys
    >>> _ = pathlib.Path("double.py").write_text('''
    ... import csv, json, sys
    ... (row,) = csv.DictReader(open(sys.argv[1]))
    ... json.dump({"y": 2 * float(row["x"])}, open(sys.argv[2], "w"))
    ... ''')
    >>> mine = explorer.program([sys.executable, "double.py", "{inputs}", "{outputs}"], parameters={"x": (0, 1)})
    >>> mine.simulate(x=0.25).outcomes
    {'y': 0.5}
    >>> printing = [sys.executable, "-c", "print('y'); print(2 * {x})"]
    >>> explorer.program(printing, parameters={"x": (0, 1)}, outputs="stdout").simulate(x=0.25).outcomes
    {'y': 0.5}
    """
    declared = [outcomes] if isinstance(outcomes, str) else outcomes
    return ProgramModel(
        command,
        parameters,
        declared,
        files=files,
        templates=templates,
        outputs=outputs,
        random=random,
        period=period,
        folder=Path.cwd(),
    )
