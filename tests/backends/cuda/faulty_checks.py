"""A suite for bench/gpu_check.sh in which most things go wrong."""

import os
import signal
import time


def _lose_the_device():
    import cupy

    def refuse():
        raise RuntimeError("cudaErrorIllegalAddress")

    cupy.cuda.runtime.deviceSynchronize = refuse


def checks():
    return {
        "first": lambda: "fine",
        "raises": lambda: 1 / 0,
        "loses the device": _lose_the_device,
        "second": lambda: "fine",
        "crashes": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "hangs": lambda: time.sleep(600),
        "last": lambda: "fine",
    }
