"""The `epi-explorer` command. It turns text into arguments and results into text, and holds no other logic."""

import io
import signal
import sys
import warnings
from typing import Any

# Each of these modules adds its commands.
from explorer.cli import discovery, fitting, models, papers, policy, studies, surrogates, sweeps  # noqa: F401
from explorer.cli.options import app
from explorer.cli.placement import add_tls_flags
from sweeps.core.errors import ExplorerError, ExplorerWarning

add_tls_flags(app)


def main() -> None:
    _show_each_warning_once()
    _write_any_letter()
    # A queue ends a job with SIGTERM. Treated as Ctrl-C, it lets finished rows be stored and workers be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="epi-explorer")
    except ExplorerError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as end:
        if end.code == 128 + signal.SIGINT:
            print("Stopped. What was stored is safe, and the same command continues from there.", file=sys.stderr)
        raise


def _show_each_warning_once() -> None:
    usual = warnings.formatwarning
    said: set[str] = set()

    def format_warning(message: Any, category: Any, *rest: Any, **options: Any) -> str:
        if category is not ExplorerWarning:
            return usual(message, category, *rest, **options)
        text = "" if str(message) in said else f"Warning: {message}\n"
        said.add(str(message))
        return text

    warnings.formatwarning = format_warning


def _write_any_letter() -> None:
    """Windows gives redirected output an old code page. A terminal keeps its own encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")
