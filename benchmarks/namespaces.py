"""A sweep over several hosts that go wrong: python benchmarks/namespaces.py

It needs Linux, root and iproute2. The scheduler and the client share a network namespace with a bridge, and each
worker has its own. None is joined to the machine's network. The workers cannot see the table's folder.
"""

import os
import secrets
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from measuring import COMMAND

import explorer
from sweeps.execution.keys import Keys

ROWS, PATIENCE_SECONDS = 2048, 600
SCHEDULER = "tls://10.77.0.1:8786"
MODEL = """
import time
import numpy as np
import explorer

@explorer.model(parameters={"r0": (1, 4), "cases": (1, 50)})
def outbreak(r0, cases, seed):
    time.sleep(0.15)
    generations = np.random.default_rng(seed).gamma(cases * r0 ** np.arange(8))
    return {"total": generations.sum(), "generations": generations}
"""


class Hosts:
    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack = stack
        self._prefix = f"epi-{secrets.token_hex(3)}"
        self.private = folder / "client"
        self.private.mkdir()
        self.keys = Keys().write(folder)
        self._add(0)
        self.ip(0, "link add bridge0 type bridge")
        self.ip(0, "address add 10.77.0.1/24 dev bridge0")
        self.ip(0, "link set bridge0 up")

    def _add(self, host: int) -> None:
        subprocess.run(["ip", "netns", "add", f"{self._prefix}-{host}"], check=True)
        self._stack.callback(subprocess.run, ["ip", "netns", "delete", f"{self._prefix}-{host}"])
        self.ip(host, "link set lo up")

    def ip(self, host: int, words: str) -> None:
        subprocess.run(["ip", "-n", f"{self._prefix}-{host}", *words.split()], check=True)

    def start(self, host: int, command: list[str], **options: object) -> subprocess.Popen:
        # A worker that has been silent for this long is given up. Dask's default is five minutes.
        variables = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "20s"}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "env": variables}
        process = subprocess.Popen(["ip", "netns", "exec", f"{self._prefix}-{host}", *command], **quiet | options)
        self._stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def worker(self, host: int) -> subprocess.Popen:
        self._add(host)
        self.ip(0, f"link add port{host} type veth peer name cable netns {self._prefix}-{host}")
        self.ip(0, f"link set port{host} master bridge0 up")
        self.ip(host, f"address add 10.77.0.{host + 1}/24 dev cable")
        self.ip(host, "link set cable up")
        hidden = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(self.private)]
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", SCHEDULER, *self.keys, "--nthreads", "1"]
        return self.start(host, [*hidden, *worker, "--host", f"10.77.0.{host + 1}", "--no-nanny", "--no-dashboard"])


def main() -> None:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        hosts = Hosts(stack, Path(scratch))
        (hosts.private / "model.py").write_text(MODEL)

        def sweep(name: str) -> subprocess.Popen:
            arguments = ["model.py:outbreak", "--samples", str(ROWS), "--out", name, "--scheduler", SCHEDULER]
            return hosts.start(0, [*COMMAND, "sweep", *arguments, *hosts.keys], cwd=hosts.private, stderr=None)

        def at(share: float, event: str) -> None:
            parts = hosts.private / "troubled" / "parts"
            while not parts.exists() or len(explorer.open_table(parts.parent)) < share * ROWS:
                if time.monotonic() - started > PATIENCE_SECONDS:
                    raise SystemExit("The sweep has stalled.")
                time.sleep(0.5)
            print(
                f"{time.monotonic() - started:4.0f} s, {len(explorer.open_table(parts.parent)):5,} rows: {event}",
                flush=True,
            )

        scheduler = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", SCHEDULER, "--no-dashboard"]
        hosts.start(0, [*scheduler, *hosts.keys])
        workers = {host: hosts.worker(host) for host in (1, 2, 3, 4)}
        if sweep("quiet").wait(PATIENCE_SECONDS):
            raise SystemExit("The quiet sweep failed.")
        client = sweep("troubled")
        at(0.1, "cutting worker 1 off")
        hosts.ip(0, "link set port1 down")
        at(0.25, "killing worker 2")
        workers[2].kill()
        at(0.4, "adding worker 5")
        hosts.worker(5)
        at(0.6, "killing the client, and starting it again")
        client.kill()
        client.wait()
        if sweep("troubled").wait(PATIENCE_SECONDS):
            raise SystemExit("The restarted sweep failed.")
        at(1, "finished")
        quiet, troubled = (explorer.open_table(hosts.private / name) for name in ("quiet", "troubled"))
        pd.testing.assert_frame_equal(quiet.to_pandas(), troubled.to_pandas(), check_exact=True)
        pd.testing.assert_frame_equal(quiet.to_paths("generations"), troubled.to_paths("generations"), check_exact=True)
        print(f"The {troubled.status()['ok']:,} ok rows and their paths equal those of the quiet run, bit for bit.")


if __name__ == "__main__":
    main()
