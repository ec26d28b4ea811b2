"""The memory and the cores that this process may use."""

import math
import os

import psutil

from pmedian.runtime import cgroups


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min([cores, *cgroups.core_quotas()]))


def available_memory() -> float:
    """Bytes that this process may still take, within the machine's, control groups' and shell's limits."""
    process = psutil.Process()
    limits = [psutil.virtual_memory().available, *cgroups.memory_left()]
    if hasattr(psutil, "RLIMIT_AS") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(address_space - process.memory_info().vms)
    return float(max(min(limits), 0))
