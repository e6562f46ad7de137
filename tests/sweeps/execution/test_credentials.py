"""Clusters that we start admit only the run itself. Each test tries only the ports of processes that it started."""

import http.client
import json
import socket
import ssl
import stat
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client

from sweeps.execution.keys import Keys
from sweeps.execution.local import local_cluster
from tests.conftest import wait_until


def http_status(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", path)
        return connection.getresponse().status
    except (OSError, http.client.HTTPException):
        return None
    finally:
        connection.close()


def listening(processes):
    return {each.laddr for process in processes for each in process.net_connections() if each.status == "LISTEN"}


def test_a_local_cluster_is_closed_to_others_and_leaves_no_keys():
    own = psutil.Process()
    earlier_children, earlier_ports = set(own.children(recursive=True)), listening([own])
    with local_cluster(1, dashboard=False) as (client, _):
        client.wait_for_workers(1, timeout=120)
        family = set(own.children(recursive=True)) - earlier_children
        ports = listening([own, *family]) - earlier_ports
        assert len(ports) >= 2 and {address.ip for address in ports} == {"127.0.0.1"}
        for path in ("/", "/health", "/info/main/workers.html", "/json/identity.json", "/metrics"):
            assert {http_status(address.port, path) for address in ports} <= {None, 404}

        address = client.scheduler.address
        for place, security in ((address.replace("tls", "tcp"), None), (address, Keys().security())):
            with pytest.raises((OSError, RuntimeError)):
                Client(place, security=security, timeout=1, set_as_default=False)
        # A client that trusts any server, and has no certificate of its own, is turned away too.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        for server in (address, *client.nthreads()):
            with (
                pytest.raises(OSError),
                context.wrap_socket(socket.create_connection(("127.0.0.1", int(server.split(":")[-1])), 10)) as line,
            ):
                if not line.recv(1):
                    raise ConnectionResetError

        words = [word for process in family for word in process.cmdline()]
        key = Path(words[words.index("--tls-key") + 1])
        assert stat.S_IMODE(key.stat().st_mode) == 0o600 and stat.S_IMODE(key.parent.stat().st_mode) == 0o700
        assert not any("PRIVATE KEY" in text for each in family for text in (*each.cmdline(), *each.environ().values()))
    assert not key.exists()


def test_the_command_line_joins_a_secured_scheduler_only_with_credentials(start, command, tmp_path):
    (keys := tmp_path / "keys").mkdir(mode=0o700)
    flags = Keys().write(keys)
    private = [
        *flags,
        "--protocol",
        "tls",
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
    ]
    file = tmp_path / "scheduler.json"
    start([sys.executable, "-m", "dask", "scheduler", "--port", "0", "--scheduler-file", file, *private], cwd=keys)
    address = json.loads(wait_until(lambda: file.exists() and (text := file.read_text()).endswith("}") and text))[
        "address"
    ]
    start([sys.executable, "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny", *private], cwd=keys)
    sweep = [
        "sweep",
        "travel",
        "--vary",
        "r0=2:3",
        "--samples",
        "4",
        "--out",
        "table",
        "--scheduler",
        address,
        "--json",
    ]
    assert "--tls-ca-file" in command(*sweep, status=2).stderr
    assert json.loads(command(*sweep, *flags).stdout)["ok"] == 4
