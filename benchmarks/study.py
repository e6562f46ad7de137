"""A study's time and memory, and the command's start-up: python benchmarks/study.py [STUDY [FOLDER]]"""

import statistics
import subprocess
import sys
import tempfile

from measuring import COMMAND, timed, watch

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study, folder = [*sys.argv[1:], *["default", scratch][len(sys.argv) - 1 :]]
        usage = watch([*COMMAND, "run", study, "--out", folder])
    print(f"run {study}: {usage.seconds:.0f} s, and at most {max(usage.total):,.0f} MB in all processes together.")
    for arguments in (["--help"], ["simulate", "travel"]):
        command = [*COMMAND, *arguments]
        times = [
            timed(lambda command=command: subprocess.run(command, capture_output=True, check=True))[1] for _ in range(3)
        ]
        print(f"{' '.join(arguments)}: {statistics.median(times):.2f} s")
