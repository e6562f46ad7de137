"""The flags that say where to solve."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from sweeps.execution.placement import with_credentials

Dashboard = Annotated[bool, typer.Option("--dashboard", help="Show Dask's dashboard, on this machine only.")]
_TLS_FLAGS = {
    "tls_ca_file": "With --scheduler: the certificate of its authority.",
    "tls_cert": "With --scheduler: your certificate.",
    "tls_key": "With --scheduler: your private key.",
}


def add_tls_flags(app: typer.Typer) -> None:
    """Give Dask's three TLS flags to every command that has --scheduler. Call this after all commands are added."""
    for command in app.registered_commands:
        if command.callback and "scheduler" in inspect.signature(command.callback).parameters:
            command.callback = _with_tls_flags(command.callback)


def _with_tls_flags(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def secured(scheduler: str | None, **arguments: Any) -> None:
        files = [arguments.pop(name) for name in _TLS_FLAGS]
        command(scheduler=with_credentials(scheduler, *files), **arguments)

    signature = inspect.signature(command, eval_str=True)
    parameters = {**signature.parameters}
    for name, text in _TLS_FLAGS.items():
        flag: Any = Annotated[Path | None, typer.Option(metavar="FILE", help=text)]
        parameters[name] = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
    # Typer reads a command's flags from these two.
    vars(secured)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    secured.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return secured
