"""`load` opens anything that was stored."""

from pathlib import Path
from typing import Any

from sweeps.core.errors import StorageError


def load(path: str | Path) -> Any:
    """Open a stored table, surrogate, optimum, front, game or fit, without the model and without solving.

    It changes nothing in the folder, so it also works on one that cannot be written.

    Parameters
    ----------
    path : str or Path
        The folder that was given as `out`, or to `Surrogate.save`. A study has such folders inside its own.

    Returns
    -------
    Table, Surrogate, Optimum, Front, Equilibria or Fit
        What was stored. Curves that need further solves, such as `profiles`, are there only if a study traced them.

    Examples
    --------
    >>> explorer.load(table.path).inputs
    ['r0', 'fatality']
    """
    folder = Path(path).expanduser()
    # Each kind loads its own libraries, and only a surrogate needs torch.
    if (folder / "manifest.json").exists():
        from sweeps.table.reader import Table

        return Table(folder)
    if (folder / "surrogate.json").exists():
        from explorer.api.load_surrogate import load_surrogate

        return load_surrogate(folder)
    if (folder / "search.json").exists():
        from explorer.policy.opening import open_search

        return open_search(folder)
    if (folder / "fit.json").exists():
        from explorer.fitting.folder import opened

        return opened(folder)
    if (folder / "study.json").exists():
        parts = [each for pattern in ("table", "surrogate", "fit", "policy/*") for each in sorted(folder.glob(pattern))]
        raise StorageError(f"{folder} holds a study. Load one of its parts: {', '.join(map(str, parts))}.")
    raise StorageError(f"{folder} holds nothing that epi-explorer has stored. For a file of your own, use open_table.")
