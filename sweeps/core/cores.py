"""The number of processor cores that this process may use."""

import os

# SLURM, PBS, SGE and LSF name a job's cores in these variables. They do not always keep the job to them.
_JOB_CORES = ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def allowed_cores() -> int:
    """In a batch job or in a container, this is fewer than the machine has."""
    from joblib import cpu_count  # It takes a fifth of a second to import.

    granted = [int(text) for name in _JOB_CORES if (text := os.environ.get(name, "")).isdecimal()]
    return max(min([cpu_count(), *granted]), 1)
