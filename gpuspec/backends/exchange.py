"""Taking other libraries' tables, and their tensors without a copy, through DLPack."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import BackendError, InputError
from .cuda import devices
from .memory import host_array, is_device_array

_CUDA = 2  # DLPack's number for a GPU's memory


def from_tensor(value: Any) -> Any:
    """A tensor as a NumPy array, or as a CuPy array if it is on a GPU. Masked entries become NaN."""
    if isinstance(value, np.ndarray) or is_device_array(value):
        return host_array(value) if hasattr(value, "filled") else value
    if any(kind.__module__.partition(".")[0] == "torch" for kind in type(value).__mro__):
        return _from_torch(value)
    if hasattr(value, "__dlpack__"):
        with suppress(TypeError, BufferError, RuntimeError):  # such as an Arrow array of text
            return _shared(value)
    return value


def column_labels(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(frame, "column_names") else frame.columns)


def columns_of(frame: Any) -> tuple[list[Any], list[Any]]:
    """The labels, and the columns in the frame's own type."""
    labels = column_labels(frame)
    return labels, [
        frame.iloc[:, i] if hasattr(frame, "iloc") else frame[label] for i, label in enumerate(labels)
    ]


def _shared(tensor: Any) -> Any:
    on_gpu = tensor.__dlpack_device__()[0] == _CUDA
    return (devices.cuda_backend().xp if on_gpu else np).from_dlpack(tensor)


def _from_torch(tensor: Any) -> Any:
    try:
        tensor = tensor.detach()
        if str(getattr(tensor, "dtype", "")).startswith(("torch.bfloat", "torch.float8")):
            tensor = tensor.float()  # NumPy and CuPy lack these types, and float32 holds them exactly
        if getattr(tensor, "is_cuda", False):
            with suppress(BackendError):  # PyTorch may have a GPU where CuPy has none
                return _shared(tensor)
        return tensor.cpu().numpy()
    except (TypeError, RuntimeError, AttributeError, BufferError) as error:
        raise InputError(f"this PyTorch object is no dense array; pass its edge_index ({error})") from None
