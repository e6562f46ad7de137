"""Giving a row's values to a program: in a file of inputs, or at marks such as {r0} in its command and templates."""

import csv
import re
from collections.abc import Collection, Mapping
from pathlib import Path, PurePath

from sweeps.core.errors import ModelError
from sweeps.core.types import Scalar

INPUTS, OUTPUTS = "{inputs}", "{outputs}"
_SHELLS = ("sh", "bash", "dash", "ksh", "zsh", "csh", "tcsh", "fish", "cmd", "powershell", "pwsh", "ssh")
# A word such as --city={name} or data/{name}.csv is one value whatever it holds. Any other word may be code.
_PLAIN_SURROUNDINGS = re.compile(r"[\w=./:+-]*")
_PLAIN_WORD = r"[\w./][\w./:+-]*"
# R, C, pandas and Fortran read TRUE. The languages of these files do not.
_SWITCHES = dict.fromkeys((".json", ".toml", ".jl", ".m"), ("false", "true")) | {".py": ("False", "True")}


def require_scalars(values: Mapping[str, object]) -> None:
    for name, value in values.items():
        if not isinstance(value, Scalar):
            raise ModelError(f'"{name}" must be a number, text, true or false to be given to a program')


def write_inputs(path: Path, values: Mapping[str, Scalar]) -> None:
    cells = [str(value).upper() if isinstance(value, bool) else value for value in values.values()]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([list(values), cells])


class Marks:
    """Braces around anything but these names and the two files stay as they are, and so does a shell's ${name}."""

    def __init__(self, names: Collection[str], groups: Mapping[str, list[str]]) -> None:
        """A group's mark stands for all its numbers, with commas between them."""
        self._groups = groups
        own = [rf"(?<!\$)\{{{re.escape(name)}\}}" for name in (*names, *groups)]
        self._pattern = re.compile("|".join([re.escape(INPUTS), re.escape(OUTPUTS), *own]))

    def found_in(self, text: str) -> set[str]:
        return set(self._pattern.findall(text))

    def fill_command(self, command: list[str], values: Mapping[str, Scalar], places: Mapping[str, str]) -> list[str]:
        filled = []
        is_code = False
        for place, word in enumerate(command):
            # What follows `sh -c` or `ssh` is read by a shell, however plain it looks.
            earlier = {PurePath(each).stem for each in command[:place]}
            is_code |= "ssh" in earlier
            is_script = bool(earlier & set(_SHELLS)) and re.fullmatch(r"-\w*c|/c|-command", command[place - 1], re.I)
            is_plain = not (is_code or is_script) and _PLAIN_SURROUNDINGS.fullmatch(self._pattern.sub("", word))
            # Programs take a word that starts with - as an option, and many take one with @ as a file of options.
            anything = r"(?![-@])[^\0]*" if self._pattern.match(word) else r"[^\0]*"
            filled.append(self._fill(word, values, places, anything if is_plain else _PLAIN_WORD, "the command"))
        return filled

    def fill_template(
        self, name: str, content: bytes, values: Mapping[str, Scalar], places: Mapping[str, str]
    ) -> bytes:
        text = self._fill(as_text(content), values, places, rf"({_PLAIN_WORD}( {_PLAIN_WORD})*)?", name)
        return text.encode(errors="surrogateescape")

    def _fill(self, text: str, values: Mapping[str, Scalar], places: Mapping[str, str], safe: str, where: str) -> str:
        """One pass fills every mark, so a value that looks like a mark stays as it is."""

        def written(mark: re.Match[str]) -> str:
            if mark[0] in places:
                return places[mark[0]]
            if entries := self._groups.get(mark[0][1:-1]):
                return ",".join(_number(values[name]) for name in entries)
            value = values[mark[0][1:-1]]
            if isinstance(value, bool):
                return _SWITCHES.get(PurePath(where).suffix, ("FALSE", "TRUE"))[value]
            if not isinstance(value, str):
                return _number(value)
            if not re.fullmatch(safe, value):
                raise ModelError(
                    f"{value!r} cannot stand for {mark[0]} in {where}, where it could be read as an option or as "
                    f'code. Use a plain word, or let the program read it from "{INPUTS}"'
                )
            return value

        return self._pattern.sub(written, text)


def _number(value: Scalar) -> str:
    return re.sub(r"^(-?\d)e", r"\1.0e", str(value))  # YAML takes 1e-05 for text.


def as_text(content: bytes) -> str:
    """Bytes of another encoding than UTF-8 come back unchanged when the text is encoded again."""
    return content.decode(errors="surrogateescape")
