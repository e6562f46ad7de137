"""`discover` finds where in the box a claim holds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.open_table import open_table
from explorer.discovery.conditions import other_columns
from explorer.discovery.result import Discovery
from explorer.discovery.search import discover_in
from surrogates.data.dataset import MOST_INPUTS, input_domain, with_text_header
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import as_list, resolve
from sweeps.inputs.parameters import label
from sweeps.inputs.seeds import check_seed
from sweeps.table.file_table import FileTable
from sweeps.table.reader import Table


def discover(
    table: Table | FileTable | pd.DataFrame | str | Path,
    conditions: Mapping[str, Any],
    *,
    inputs: str | Sequence[str] | None = None,
    seed: int = 0,
) -> Discovery:
    """Find a few readable regions of the box in which the conditions mostly hold, by PRIM.

    It searches three quarters of the distinct points and scores on the others. A restriction is kept only if chance
    does not explain it, so pure noise gives no region. Repeats of a point make its share of cases more precise, but are
    no further points. To find where a claim fails, give the opposite condition.

    Parameters
    ----------
    table : Table, DataFrame or path
        A sweep's table or folder, a DataFrame, or a file that `open_table` reads.
    conditions : mapping
        By column, a pair (lowest, highest) with None for no limit, or else a value or a list of values. A row is a
        case if it meets all. Rows that are not ok are left out, unless you ask about them with {"status": "failed"}.
    inputs : str or list of str, optional
        The columns that a region may restrict. A sweep's table knows them. In any other table the default is every
        column outside the conditions, so name them if the table has further outcomes.
    seed : int
        The seed of the split into searched and held-out rows.

    Returns
    -------
    Discovery
        Its `regions`, their `scores` with 90% intervals, and a `plot`.

    Examples
    --------
    >>> rows = pd.DataFrame(np.random.default_rng(0).random((2000, 3)), columns=["a", "b", "c"])
    >>> found = explorer.discover(rows.assign(loss=rows["a"] - 0.7), {"loss": (0, None)})
    >>> list(found.regions[0]), found.regions[0]["a"][0]
    (['a'], 0.7)
    """
    seed = check_seed(seed)
    source = open_table(table) if isinstance(table, str | Path) else table
    frame = source.to_pandas() if isinstance(source, Table | FileTable) else source
    if not isinstance(frame, pd.DataFrame):
        raise ParameterError(f"Give a table, a DataFrame or a file's path, not {type(table).__name__}.")
    frame = with_text_header(frame)
    declared = source.domains() if isinstance(source, Table) else {}
    labels = {}
    if isinstance(source, Table):
        labels = {
            name: label(name, each["description"], each["unit"]) for name, each in source.manifest["inputs"].items()
        }
        for sentence in source.status()["warnings"]:
            warn(sentence)
    names = list(declared) or other_columns(frame, conditions) if inputs is None else as_list(inputs)
    if not 0 < len(names) <= MOST_INPUTS:
        raise ParameterError(f"Name from 1 to {MOST_INPUTS:,} inputs.")
    names = [resolve(name, list(frame), "column", "The table") for name in names]
    box = {name: declared.get(name) or input_domain(name, frame[name]) for name in names}
    return discover_in(frame, box, labels, conditions, seed)
