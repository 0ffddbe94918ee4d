"""Writing vector files."""

import io
import json

import numpy as np

from .labels import encode_columns, json_names


def encode_vector_file(nodes: np.ndarray, vectors: np.ndarray, values: np.ndarray, format: str) -> bytes:
    if format == "npy":
        np.save(file := io.BytesIO(), vectors)
        return file.getvalue()
    if format == "json":
        content = {"nodes": json_names(nodes), "eigenvalues": values.tolist(), "vectors": vectors.tolist()}
        return json.dumps({"gpuspec.vectors": 1} | content).encode() + b"\n"
    return encode_columns(nodes, {f"v{j}": x for j, x in enumerate(vectors.T)}, format, "gpuspec.vectors")
