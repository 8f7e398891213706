"""Datasets as bytes: an .npz archive of plain arrays, read with pickles switched off."""

import io
import json
import zipfile
from typing import Any

import numpy as np

from reservesweep.errors import InputError
from reservesweep.reserving.data import Claims, Layout, Payments, Triangle
from reservesweep.reserving.dataset import NAMED, Dataset, Future

ENDING = ".npz"


def encode(dataset: Dataset) -> bytes:
    layout = dataset.data.layout
    arrays = dataset.parts
    header = {
        "name": dataset.name,
        "key": dataset.key,
        "valuation": dataset.valuation,
        "periods_per_year": layout.periods_per_year,
        "hindsight": sorted(getattr(dataset.data, "hindsight", ())),
        "origins": layout.origins,
        "lags": layout.lags,
        # Users' column names stay out of the archive's file names.
        "arrays": list(arrays),
    }
    plain = [x.astype(str) if x.dtype.kind in "OT" else x for x in arrays.values()]
    buffer = io.BytesIO()
    np.savez(buffer, *plain, header=np.frombuffer(json.dumps(header).encode(), np.uint8))
    return buffer.getvalue()


def decode(content: bytes) -> Dataset:
    try:
        return _decoded(content)
    except (ValueError, LookupError, TypeError, OSError, EOFError, MemoryError, zipfile.BadZipFile):
        raise InputError("a stored dataset cannot be read") from None


def _decoded(content: bytes) -> Dataset:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        if sum(entry.file_size for entry in archive.zip.infolist()) > len(content):
            raise ValueError("ours are never compressed, and another might fill the memory")
        header = json.loads(archive["header"].tobytes())
        arrays = {name: archive[f"arr_{i}"] for i, name in enumerate(header["arrays"])}

    def group(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    labels = tuple(header["origins"]), tuple(header["lags"])
    (earned,) = arrays.pop("layout.earned", [1.0])
    per_year = header.get("periods_per_year", 1)
    layout = Layout(*labels, **group("layout."), periods_per_year=per_year, earned=float(earned))
    data: Triangle | Payments
    if "totals" in arrays:
        data = Triangle(layout, arrays["totals"], group(NAMED))
    else:
        claims = Claims(**group("claims.")) if "claim" in arrays else None
        columns = arrays["origin"], arrays["lag"], arrays["amount"], arrays.get("claim")
        data = Payments(
            layout,
            *columns,
            claims,
            group("covariates."),
            group(NAMED),
            frozenset(header.get("hindsight", ())),
        )
    future = Future(**group("future.")) if group("future.") else None
    return Dataset(header["name"], data, future, tuple(header["key"]), header.get("valuation"))
