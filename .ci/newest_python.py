"""Run the tests of `sweeps/model` on the newest Python of this machine, since a fingerprint reads compiled code."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path


def version(python: Path) -> tuple[int, ...]:
    """A shim of a version that is not selected fails, and has none."""
    answer = subprocess.run([python, "-c", "import sys; print(*sys.version_info[:3])"], capture_output=True, text=True)
    return tuple(map(int, answer.stdout.split())) if answer.returncode == 0 else ()


def newest_python() -> Path:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    return max([Path(sys.executable), *(each for folder in folders for each in folder.glob("python3.??"))], key=version)


def main() -> int:
    python = newest_python()
    name = ".".join(map(str, version(python)))
    print(f"Testing sweeps/model on Python {name}", flush=True)
    environment = Path("build", f"python-{name}")
    needs = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    without_torch = [each for each in needs if not each.startswith("torch")]
    own_python = environment / "bin" / "python"
    install = [own_python, "-m", "pip", "install", "--quiet", "--no-compile", "--constraint", "constraints.txt"]
    subprocess.run([python, "-m", "venv", environment], check=True)
    subprocess.run([*install, *without_torch, "pytest", "pytest-xdist"], check=True)
    subprocess.run([*install, "--no-deps", "--editable", "."], check=True)
    pytest = [own_python, "-m", "pytest", "--quiet", "--numprocesses", "2", "--dist", "loadfile"]
    return subprocess.run([*pytest, "tests/sweeps/model"]).returncode


if __name__ == "__main__":
    sys.exit(main())
