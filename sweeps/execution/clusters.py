"""Getting a Dask client: for local workers, for a batch queue, or for whatever the user has."""

import ssl
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from distributed import Client, Security

from sweeps.core.errors import ClusterError, ParameterError, describe
from sweeps.execution.own_clusters import OwnCluster
from sweeps.execution.placement import SecuredScheduler
from sweeps.execution.scheduler import Connection

CONNECT_SECONDS = 10  # A scheduler that runs answers within a second, even across a continent.
_CREDENTIALS_ADVICE = (
    "A scheduler with TLS needs a tls:// address and your credentials: give --tls-ca-file, --tls-cert and --tls-key, "
    "or in Python a Client with `security`."
)


def connect(client: Any, dashboard: bool) -> AbstractContextManager[Connection]:
    """Connect for the length of a `with` block. Only what we have started is closed after it."""
    if isinstance(client, OwnCluster):
        return client.connect(dashboard)
    if isinstance(client, str | Client | SecuredScheduler) or hasattr(client, "scheduler_address"):
        return _users_cluster(client)
    raise ParameterError(f"client must be a Dask client, a Dask cluster or a scheduler's address, not {client!r}.")


@contextmanager
def _users_cluster(given: Any) -> Iterator[Connection]:
    with ExitStack() as stack:
        client = given if isinstance(given, Client) else stack.enter_context(_new_client(given))
        if client.status != "running":
            raise ClusterError("The Dask client is closed. Make a new one.")
        yield Connection(client, replace_lost_workers=lambda: None)


def _new_client(given: Any) -> Client:
    address = given.address if isinstance(given, SecuredScheduler) else given
    security = _read_credentials(given) if isinstance(given, SecuredScheduler) else None
    # Dask would fail on this too, but it would then take 20 seconds to close.
    is_tls = isinstance(address, str) and address.startswith("tls://")
    if is_tls and not (security or Security().get_connection_args("client")["ssl_context"]):
        raise ClusterError(f"{address} admits only those with credentials. {_CREDENTIALS_ADVICE}")
    try:
        return Client(address, security=security, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        advice = "Check also that it accepts your certificate." if security else _CREDENTIALS_ADVICE
        raise ClusterError(
            f"No Dask scheduler answers at {address} ({describe(error)}). "
            f"Check the address, and that `dask scheduler` is running there. {advice}"
        ) from None


def _read_credentials(scheduler: SecuredScheduler) -> Security:
    security = Security(
        require_encryption=True,
        tls_ca_file=str(scheduler.ca_file),
        tls_client_cert=str(scheduler.certificate),
        tls_client_key=scheduler.key and str(scheduler.key),
    )
    try:
        security.get_connection_args("client")
    except (ssl.SSLError, OSError) as error:
        raise ClusterError(
            f"The TLS files cannot be used ({describe(error)}). "
            "They must be in PEM format, and the key must belong to the certificate."
        ) from None
    return security
