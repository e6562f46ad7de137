"""The files that a program needs. They are fingerprinted, sent to workers, and copied into each row's folder."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sweeps.core.errors import ModelError
from sweeps.model.user.bytecode import digest

# Every worker holds the files in memory and writes them for every row.
MOST_BYTES = 2**28


class Content(NamedTuple):
    data: bytes
    is_executable: bool


class ProgramFiles:
    """They are read again for each sweep or search, so an edit counts even if the model was made before it."""

    def __init__(self, command: list[str], files: Iterable[str | os.PathLike[str]], folder: Path) -> None:
        self._folder = folder.absolute()
        self._held: dict[str, Content] | None = None
        #: Each file or folder, by its name in a row's folder.
        self._sources: dict[str, Path] = {}
        for file in [files] if isinstance(files, str | os.PathLike) else files:
            self._add(os.fspath(file))
        # A script that the command names is needed, whether the user has listed it or not.
        self.command = [
            self._add(word) if self._is_own_file(word, not place) else word for place, word in enumerate(command)
        ]
        self.program_name = Path(next((word for word in self.command if self.has(word)), command[0])).stem
        self.contents()

    def _is_own_file(self, word: str, is_executable: bool) -> bool:
        path = self._folder / os.path.expanduser(word)  # noqa: PTH111  (a word may start with ~ and be no path)
        if not os.path.isfile(path):  # noqa: PTH113  (a word may be too long for a path)
            return False
        if path.resolve() in (source.resolve() for source in self._sources.values()):
            return True
        if not is_executable:
            return True
        # An interpreter or another installed program stays where it is. It cannot run without what lies around it.
        is_installed = shutil.which(word if path.name == word else path.name) or path.parent.name in ("bin", "Scripts")
        is_python = path.resolve() == Path(sys.executable).resolve()
        return not (is_python or (is_installed and (path.name == word or Path(word).is_absolute())))

    def _add(self, written: str) -> str:
        """A relative path keeps its folders. Any other file is known by its last name."""
        source = Path(os.path.normpath(self._folder / Path(written).expanduser()))
        if not source.exists():
            raise ModelError(f"The program's file {source} does not exist. Check `files`.")
        for name, known in self._sources.items():
            if source.is_relative_to(known):
                return (name / source.relative_to(known)).as_posix()
        is_inside = source.is_relative_to(self._folder) and not Path(written).is_absolute()
        name = source.relative_to(self._folder).as_posix() if is_inside else source.name
        if self._sources.setdefault(name, source) != source:
            raise ModelError(f'{source} and {self._sources[name]} would both be "{name}". Rename one.')
        return name

    def has(self, name: str) -> bool:
        return name in (dict(self._each_file()) if self._held is None else self._held)

    def contents(self) -> dict[str, Content]:
        if self._held is not None:
            return self._held
        try:
            paths = dict(self._each_file())
            if sum(path.stat().st_size for path in paths.values()) > MOST_BYTES:
                raise ModelError(
                    f"The program's files are over {MOST_BYTES >> 20} MB. Keep large data where every worker can read "
                    "it, and name that place inside the program."
                )
            return {name: Content(path.read_bytes(), os.access(path, os.X_OK)) for name, path in paths.items()}
        except OSError as error:
            raise ModelError(f"Cannot read the program's file {error.filename}: {error.strerror}.") from None

    def _each_file(self) -> Iterator[tuple[str, Path]]:
        for name, source in self._sources.items():
            if not source.is_dir():
                yield name, source
            for path in sorted(source.rglob("*")):
                inner = path.relative_to(source)
                # Version control and caches change without changing the program.
                if path.is_file() and not {".git", "__pycache__", ".DS_Store"} & set(inner.parts):
                    yield (name / inner).as_posix(), path

    @contextmanager
    def held(self) -> Iterator[None]:
        """Inside this block, an edit on disk changes nothing."""
        before, self._held = self._held, self.contents()
        try:
            yield
        finally:
            self._held = before

    def fingerprint(self) -> dict[str, str]:
        # An installed program may lie elsewhere on the next machine.
        words = [self.command[0] if self.has(self.command[0]) else Path(self.command[0]).name, *self.command[1:]]
        files = {f"file {name}": digest(content.data) for name, content in sorted(self.contents().items())}
        return {"command": digest(repr(words)), **files}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": self.contents(), "_folder": None, "_sources": {}}


def copy_into(folder: Path, contents: Mapping[str, Content]) -> None:
    for name, content in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.data)
        if content.is_executable:
            path.chmod(0o700)
