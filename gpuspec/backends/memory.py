"""Values that may live on the host or on a device."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ..errors import BackendError, warn
from .failures import describe_failure, is_device_failure
from .types import Csr

Result = TypeVar("Result")


def is_device_array(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "cupy"


def is_device_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("cupyx.scipy.sparse")


def is_on_device(value: Any) -> bool:
    return is_device_array(value.indices if isinstance(value, Csr) else value) or is_device_sparse(value)


def on_host(value: Any) -> Any:
    """A CuPy array, sparse matrix or Csr as its twin on the host, and anything else as it is."""
    if not is_on_device(value):
        return value
    if isinstance(value, Csr):
        return replace(
            value, indptr=value.indptr.get(), indices=value.indices.get(), data=on_host(value.data)
        )
    return value.get()


def where_held(job: Callable[..., Result], *values: Any) -> Result:
    """Run job(*values), and again on copies on the host if the device that holds them fails."""
    try:
        return job(*values)
    except Exception as error:
        unusable = isinstance(error, BackendError)
        if not any(map(is_on_device, values)) or not (unusable or is_device_failure(error)):
            raise
        warn(f"copied the graph to the host, because {error if unusable else describe_failure(error)}")
    return job(*map(on_host, values))
