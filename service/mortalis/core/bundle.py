"""The stored form of arrays: a JSON header and raw little-endian numbers, with no pickle.

Format 1 is the 8 bytes `MORTALIS`, the version and the header's length as little-endian uint32, the header, and then
each array in C order. The header is `{"meta": {...}, "arrays": [[name, dtype, shape], ...]}`. The header and each array
are padded to a multiple of 8 bytes. Equal bundles give equal bytes, so a hash of them can serve as an id.
"""

import json
import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortalis.core.arrays import Document

FORMAT_VERSION = 1
_MAGIC = b"MORTALIS"
_PREFIX = struct.Struct("<8sII")


@dataclass(frozen=True)
class Bundle:
    """Numeric arrays, and a JSON document that says what they are. Decoded arrays are read-only views."""

    meta: Document = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def encode(self) -> bytes:
        arrays = {name: _little_endian(name, array) for name, array in self.arrays.items()}
        layout = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
        header = json.dumps({"meta": self.meta, "arrays": layout}, allow_nan=False).encode()
        header += b" " * (-len(header) % 8)
        body = (part for array in arrays.values() for part in (array.tobytes(), bytes(-array.nbytes % 8)))
        return b"".join((_PREFIX.pack(_MAGIC, FORMAT_VERSION, len(header)), header, *body))

    @classmethod
    def decode(cls, data: bytes) -> "Bundle":
        magic, version, length = _PREFIX.unpack_from(data)
        if magic != _MAGIC or version > FORMAT_VERSION:
            raise ValueError(f"These arrays are not in a format that this release reads (up to {FORMAT_VERSION}).")
        offset = _PREFIX.size + length
        header = json.loads(data[_PREFIX.size : offset])
        arrays = {}
        for name, dtype, shape in header["arrays"]:
            array = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
            offset += array.nbytes + -array.nbytes % 8
            arrays[name] = array
        return cls(header["meta"], arrays)


def _little_endian(name: str, array: NDArray[Any]) -> NDArray[Any]:
    array = np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} holds {array.dtype}, not numbers; text belongs in meta")
    return array.astype(array.dtype.newbyteorder("<"), copy=False)
