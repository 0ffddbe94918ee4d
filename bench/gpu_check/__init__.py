"""What bench/gpu_check.sh runs.

The driver (`__main__`, `stages`, `runner`) never touches the GPU. Each check runs in a `worker` process, so
that a fault which ends a CUDA context loses one result.
"""

import os


def is_rehearsal() -> bool:
    """Whether the tests' stand-in takes CuPy's place. It is slow, so the inputs are then tiny."""
    return bool(os.environ.get("GPUSPEC_REHEARSAL"))
