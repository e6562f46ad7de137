"""The results in a study's folder that an earlier release found without the study's correlation."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from explorer.fitting.folder import RECORD as FIT_RECORD
from explorer.fitting.folder import read_fit_record
from explorer.policy.folder import RECORD as SEARCH_RECORD
from explorer.policy.folder import read_search
from explorer.report.study_record import FIT, StudyRecord
from sweeps.table.reader import Table

Pairs = Collection[tuple[str, str]]


def _lacks(settings: Mapping[str, Any], key: str, pairs: Pairs) -> bool:
    return not settings.get("correlation") and any(set(pair) <= set(settings.get(key, ())) for pair in pairs)


def _spoiled_by_fit(folder: Path, pairs: Pairs) -> set[str]:
    """Return the fitted parameters, if the fit's priors lacked a correlation."""
    settings = read_fit_record(folder / FIT)["settings"] if (folder / FIT / FIT_RECORD).exists() else {}
    return set(settings["priors"]) if _lacks(settings, "priors", pairs) else set()


def _is_spoiled(settings: Mapping[str, Any], pairs: Pairs, fitted: set[str]) -> bool:
    uncertain = settings.get("uncertain", {})
    from_fit = [*settings["fixed"], *(uncertain["of"] if "digest" in uncertain else ())]
    return _lacks(settings, "uncertain", pairs) or not fitted.isdisjoint(from_fit)


def uncorrelated_folders(folder: Path, searches: Collection[str], pairs: Pairs) -> list[Path]:
    """Return the searches, and then the fit, that lack one of these correlations or rest on a fit that does."""
    fitted = _spoiled_by_fit(folder, pairs)
    stored = [path for name in searches if ((path := folder / "policy" / name) / SEARCH_RECORD).exists()]
    spoiled = [path for path in stored if _is_spoiled(read_search(path)["settings"], pairs, fitted)]
    return [*spoiled, folder / FIT] if fitted else spoiled


def outdated_cautions(folder: Path, study: StudyRecord, table: Table) -> list[str]:
    if not study["file"]:  # The searches beside a plain sweep never promised to share its correlation.
        return []
    pairs = table.joint().correlation
    names = [path.relative_to(folder).as_posix() for path in uncorrelated_folders(folder, study["policy"], pairs)]
    fitted = _spoiled_by_fit(folder, pairs)
    for name, stored in study.get("information", {}).items():
        names += [f"information/{name}"] if _is_spoiled(stored["settings"], pairs, fitted) else []
    if not names:
        return []
    return [
        f"These results were found without the study's correlation, and are wrong: {', '.join(names)}. "
        "Run the study again to correct them."
    ]
