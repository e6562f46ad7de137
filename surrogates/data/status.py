"""Reading the column `status` of a table, in the words of whichever program wrote it."""

import pandas as pd

from sweeps.core.errors import ParameterError, warn

OK = "ok"
_NO_STATUS = "with no status"
_SUCCESS = {
    *(OK, "okay", "success", "successful", "succeeded", "done", "complete", "completed", "finished", "converged"),
    *("solved", "optimal", "pass", "passed", "valid", "true", "yes"),
}
_FAILURE = {
    *("failed", "fail", "failure", "error", "crashed", "aborted", "cancelled", "canceled", "killed", "timeout"),
    *("timed out", "out of memory", "not converged", "unconverged", "diverged", "infeasible", "invalid"),
    *("incomplete", "pending", "running", "false", "no", _NO_STATUS),
}
_REMEDY = 'Write "ok" there for each run that succeeded, or rename the column if it means something else.'


def read_status(name: str, column: pd.Series) -> pd.Series:
    """Return "ok" for each row that may be used, and the reason for each other row."""
    words = column.astype(str).str.strip().str.lower().str.replace(r"[\s_-]+", " ", regex=True)
    words = words.where(column.notna() & (words != ""), _NO_STATUS)
    found = set(words.unique())
    unknown = sorted(found - _SUCCESS - _FAILURE)
    listed = ", ".join(f'"{word}"' for word in unknown[:5])

    if found & _SUCCESS:
        if unknown:
            warn(f'Column "{name}" has {listed}, which is not a known word for success. {_REMEDY}')
        return words.mask(words.isin(_SUCCESS), OK).replace({"false": "failed", "no": "failed"})
    if (found - {_NO_STATUS}) & _FAILURE:
        raise ParameterError(f'No row has a known word for success in column "{name}". {_REMEDY}')
    if len(found) > 1 and pd.to_numeric(column, errors="coerce").notna().any():
        raise ParameterError(
            f'Column "{name}" has the codes {listed}, and programs differ on which one means success. {_REMEDY}'
        )
    if unknown:
        warn(
            f'Column "{name}" has {listed}, which does not say whether a run failed. '
            f"No row was left out for it. {_REMEDY}"
        )
    return pd.Series(OK, index=column.index)
