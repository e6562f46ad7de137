"""The `epi-explorer` command. It turns text into arguments and results into text, and holds no other logic."""

import signal
import sys
import warnings
from typing import Any

from sweeps.core.errors import ExplorerError, ExplorerWarning


def main() -> None:
    from explorer.cli import models, papers, policy, studies, surrogates, sweeps  # noqa: F401  (each adds its commands)
    from explorer.cli.options import app

    usual, said = warnings.formatwarning, set[str]()

    def format_warning(message: Any, category: Any, *rest: Any, **options: Any) -> str:
        if category is not ExplorerWarning:
            return usual(message, category, *rest, **options)
        text = "" if str(message) in said else f"Warning: {message}\n"
        said.add(str(message))
        return text

    warnings.formatwarning = format_warning
    # A queue ends a job with SIGTERM. Treated as Ctrl-C, it lets finished rows be stored and workers be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="epi-explorer")
    except ExplorerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as end:
        if end.code == 128 + signal.SIGINT:
            print("Stopped. What was stored is safe, and the same command continues from there.", file=sys.stderr)
        raise
