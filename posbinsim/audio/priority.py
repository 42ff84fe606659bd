"""Asking the system to run the audio thread before all else."""

import os
import sys

_FIFO_PRIORITY = 70
_WINDOWS_HIGH_PRIORITY_CLASS = 0x80


def raise_priority(thread_id: int) -> bool:
    """Say whether the thread now has a raised priority. A refusal is no error."""
    if sys.platform == "linux":
        try:
            # JACK may already have placed the thread just under its own.
            if os.sched_getparam(thread_id).sched_priority == 0:
                os.sched_setscheduler(thread_id, os.SCHED_FIFO, os.sched_param(_FIFO_PRIORITY))
        except OSError:
            return False
        return True
    if sys.platform == "win32":
        import ctypes

        this_process = ctypes.c_void_p(-1)
        return bool(
            ctypes.windll.kernel32.SetPriorityClass(this_process, _WINDOWS_HIGH_PRIORITY_CLASS)
        )
    # Core Audio calls back on a real-time thread of its own.
    return sys.platform == "darwin"
