"""A study on your own SLURM that outlives several walltimes: python benchmarks/slurm.py FOLDER

It submits one job of two cores and one minute at a time, for about six minutes. The node must see FOLDER, and be able
to reach this machine's loopback, so run it where the controller and the node are one machine.
"""

import subprocess
import sys
from pathlib import Path

from measuring import COMMAND, timed

import explorer

MODEL = """
import time
import explorer

@explorer.model(parameters={"x": (0, 1)})
def slow(x):
    time.sleep(1)
    return {"y": x**2}
"""
STUDY = """
model = "model.py:slow"
samples = 512
surrogate = { architecture = { steps = 50 }, check = 0 }
slurm = { jobs = 1, cores = 2, memory = "1GB", walltime = "00:01:00" }
"""

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    _, seconds = timed(lambda: subprocess.run([*COMMAND, "run", "study.toml", "--out", "run"], cwd=folder, check=True))
    logs = [path.read_text() for path in (folder / "run" / "slurm-logs").glob("*.log")]
    ended = sum("DUE TO TIME LIMIT" in log for log in logs)
    print(f"{explorer.open_table(folder / 'run').status()['ok']} ok rows in {seconds:.0f} s.")
    print(f"Of {len(logs)} jobs, SLURM ended {ended} at their walltime.")
