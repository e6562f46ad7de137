"""The files that a program needs. They are fingerprinted, sent to workers, and copied into each row's folder."""

import os
import re
import shutil
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from sweeps.core.errors import ModelError
from sweeps.files.locks import LOCK
from sweeps.model.user.bytecode import digest

# Every worker holds the files in memory and writes them for every row.
MOST_BYTES = 2**28
Paths = Iterable[str | os.PathLike[str]] | str | os.PathLike[str]
# Version control and caches change without changing the program.
_PASSED_OVER = (".git", "__pycache__", ".DS_Store", LOCK)
_RECORD_OF_RESULTS = re.compile(rb'\{\s*"format": "epi-explorer (?!world)')


class Content(NamedTuple):
    #: None for a folder.
    data: bytes | None
    mode: int
    #: A program such as make compares these times.
    modified: float
    #: Whether the fingerprint of older work includes it.
    counted_before: bool


class ProgramFiles:
    """They are read again for each sweep or search, so an edit counts even if the model was made before it."""

    def __init__(self, command: list[str], files: Paths, templates: Paths, written: str | None, folder: Path) -> None:
        self._folder = folder.absolute()
        self._held: dict[str, Content] | None = None
        #: What an earlier run by hand has written must not pass for the result of a run that wrote nothing.
        self._written = written
        #: Each file or folder, by its name in a row's folder.
        self._sources: dict[str, Path] = {}
        for file in _as_list(files):
            self._add(file)
        #: The names of the files whose marks are filled in.
        self.templates = [self._add(file) for file in _as_list(templates)]
        # A script that the command names is needed, whether the user has listed it or not.
        words = [self._add(word) if self._is_own_file(word, not place) else word for place, word in enumerate(command)]
        self._listed = set(self._sources)
        self.command = [words[0], *map(self._with_folder, words[1:])]
        contents = self.contents()
        own = (word for word in self.command if word in contents and contents[word].data is not None)
        self.program_name = Path(next((word for word in own if word not in self.templates), command[0])).stem
        for name in self.templates:
            if name not in contents or contents[name].data is None:
                raise ModelError(f'The template "{name}" must be a file, and not the one that the program writes.')

    def _with_folder(self, word: str) -> str:
        """Include a folder that the command names, if it lies beside the program or is listed. Return its word."""
        path = Path(os.path.normpath(self._folder / word))
        if Path(word).is_absolute() or self._folder.is_relative_to(path) or not os.path.isdir(path):  # noqa: PTH112
            return word
        if path.is_relative_to(self._folder):
            self._add(word)
            return word
        return self._add(word) + "/" * word.endswith("/") if path in self._sources.values() else word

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
        return name in self.contents()

    def contents(self) -> dict[str, Content]:
        if self._held is not None:
            return self._held
        try:
            found = {name: (path, path.stat(), counted) for name, path, counted in self._each_path()}
            found.pop(self._written or "", None)
            if sum(facts.st_size for _, facts, _ in found.values()) > MOST_BYTES:
                raise ModelError(
                    f"The program's files are over {MOST_BYTES >> 20} MB. Keep large data where every worker can read "
                    "it, and give the program its absolute path."
                )
            return {
                name: Content(None if path.is_dir() else path.read_bytes(), facts.st_mode, facts.st_mtime, counted)
                for name, (path, facts, counted) in found.items()
            }
        except OSError as error:
            raise ModelError(f"Cannot read the program's file {error.filename}: {error.strerror}.") from None

    def _each_path(self) -> Iterator[tuple[str, Path, bool]]:
        # What is listed comes last, and so wins where a folder of the command holds it too.
        for name, source in reversed(self._sources.items()):
            for path, is_behind_link in _walk(source, ()):
                inner = (name / path.relative_to(source)).as_posix()
                yield inner, path, name in self._listed and not is_behind_link

    @contextmanager
    def held(self) -> Iterator[None]:
        """Inside this block, an edit on disk changes nothing."""
        before, self._held = self._held, self.contents()
        try:
            yield
        finally:
            self._held = before

    def fingerprint(self, as_before: bool) -> dict[str, str]:
        # An installed program may lie elsewhere on the next machine.
        words = [self.command[0] if self.has(self.command[0]) else Path(self.command[0]).name, *self.command[1:]]
        files = {
            f"file {name}": digest(content.data)
            for name, content in sorted(self.contents().items())
            if content.data is not None and (content.counted_before or not as_before)
        }
        return {"command": digest(repr(words)), **files}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": self.contents(), "_folder": None, "_sources": {}}


def _as_list(paths: Paths) -> list[str]:
    return [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths]


def _walk(path: Path, above: tuple[Path, ...], is_behind_link: bool = False) -> Iterator[tuple[Path, bool]]:
    """Yield a file, or a folder with all that it holds. Links are followed, unless they lead round in a circle."""
    yield path, is_behind_link
    if not path.is_dir():
        return
    above = (*above, path.resolve())
    for inner in sorted(path.iterdir()):
        if inner.name in _PASSED_OVER:
            continue
        if inner.is_file() and not _is_study_file(inner):
            yield inner, is_behind_link
        elif inner.is_dir() and inner.resolve() not in above and not _holds_results(inner):
            yield from _walk(inner, above, is_behind_link or inner.is_symlink())


def _holds_results(folder: Path) -> bool:
    """A sweep's own table may lie among the program's files, and is no change to the program."""
    for path in filter(Path.is_file, folder.glob("*.json")):
        with path.open("rb") as file:
            if _RECORD_OF_RESULTS.match(file.read(64)):
                return True
    return False


def _is_study_file(path: Path) -> bool:
    """Nor is a larger number of samples in the study file."""
    with suppress(ValueError):
        program = tomllib.loads(path.read_text(encoding="utf-8-sig")).get("program") if path.suffix == ".toml" else None
        return isinstance(program, dict) and "command" in program
    return False


def copy_into(folder: Path, contents: Mapping[str, Content]) -> None:
    for name, content in contents.items():
        path = folder / name
        (path if content.data is None else path.parent).mkdir(parents=True, exist_ok=True)
        if content.data is not None:
            path.write_bytes(content.data)
            path.chmod(content.mode & 0o777 | 0o600)
            os.utime(path, (content.modified, content.modified))
