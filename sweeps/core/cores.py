"""The number of processor cores that this process may use."""

import os
import sys


def allowed_cores() -> int:
    """The cores that this process may use, which under SLURM or in a container is fewer than the machine has."""
    from joblib import cpu_count

    return int(min(cpu_count(), int(os.environ.get("SLURM_CPUS_PER_TASK") or sys.maxsize)))
