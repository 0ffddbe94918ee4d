"""Writing vector files."""

import io
import json

import numpy as np

from .labels import as_text, csv_bytes, spreadsheet_safe


def encode_vector_file(nodes: np.ndarray, vectors: np.ndarray, values: np.ndarray, format: str) -> bytes:
    names = [name if type(name) in (int, str) else str(name) for name in nodes.tolist()]
    columns, file = [f"v{j}" for j in range(vectors.shape[1])], io.BytesIO()
    if format == "npy":
        np.save(file, vectors)
    elif format == "json":
        content = {
            "gpuspec.vectors": 1,
            "nodes": names,
            "eigenvalues": values.tolist(),
            "vectors": vectors.tolist(),
        }
        file.write(json.dumps(content).encode() + b"\n")
    elif format == "parquet":
        import pyarrow as pa
        import pyarrow.parquet as pq

        table = {"node": names if nodes.dtype.kind in "iu" else list(map(as_text, names))} | dict(
            zip(columns, vectors.T, strict=True)
        )
        pq.write_table(pa.table(table, metadata={"gpuspec.vectors": "1"}), file)
    else:
        rows = ([spreadsheet_safe(name), *row] for name, row in zip(names, vectors.tolist(), strict=True))
        file.write(csv_bytes([["node", *columns], *rows], "\t" if format == "tsv" else ","))
    return file.getvalue()
