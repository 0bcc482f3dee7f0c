"""The .sigmf-meta file and its `rfcode` extension. docs/recordings.md gives the format."""

import base64
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rfcode.checks import Floats, InputError, check_integer
from rfcode.codes.base import Code
from rfcode.codes.dense import RandomCode
from rfcode.codes.fast import FastCode
from rfcode.codes.matrix import MatrixCode
from rfcode.codes.registry import SEEDED, make_code
from rfcode.link.scheme import Scheme
from rfcode.link.softcast import Softcast, chunk_shape
from rfcode.media.layout import Layout
from rfcode.media.text import read_text

FORMAT_VERSION = 1
MAX_METADATA_BYTES = 2**28
SAMPLE_TYPES = {"rf32_le": "<f4", "rf64_le": "<f8", "rf32_be": ">f4", "rf64_be": ">f8"}

_KINDS = {
    dict: "an object",
    list: "a list",
    str: "text",
    int: "a whole number",
    bool: "true or false",
}


@dataclass(frozen=True)
class Metadata:
    scheme: Scheme
    datatype: str
    document: dict[str, Any]
    """The whole file, with whatever the user has added to it."""


def describe(scheme: Scheme, datatype: str) -> Metadata:
    fields = {
        "core:datatype": datatype,
        "core:version": "1.2.0",
        "core:recorder": "rfcode",
        "core:extensions": [
            {"name": "rfcode", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
        ],
        "rfcode:version": FORMAT_VERSION,
        "rfcode:samples": scheme.samples,
        "rfcode:interleave": scheme.interleave,
        "rfcode:source": scheme.layout.to_json(),
        "rfcode:code": _dump_code(scheme.code),
    }
    if side := scheme.softcast:
        powers = _dump_array(side.powers, "<f4")
        fields["rfcode:softcast"] = {
            "gain": side.gain,
            "means": side.means.tolist(),
            "powers": powers,
        }
    document = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    return Metadata(scheme, datatype, document)


def read_metadata(path: Path) -> Metadata:
    text = read_text(path, MAX_METADATA_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged, or is not SigMF metadata: {error}") from None
    try:
        return parse(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse(document: Any) -> Metadata:
    """Check untrusted JSON, sizes first, and build what it describes."""
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError("is not SigMF metadata: it has no 'global' object")
    fields = document["global"]
    if "rfcode:version" not in fields:
        raise InputError("was not written by `rfcode encode`: it has no rfcode extension")
    version = _field(fields, "rfcode:version", int)
    if version > FORMAT_VERSION:
        raise InputError(
            f"has format version {version!s:.20}, which is newer than this rfcode; upgrade it"
        )
    check_integer("rfcode:version", version, 1)
    datatype = _field(fields, "core:datatype", str)
    if datatype not in SAMPLE_TYPES:
        raise InputError(
            f"core:datatype must be one of {', '.join(SAMPLE_TYPES)}, not {datatype!r:.40}"
        )
    require_plain_dataset(document)
    layout = Layout.from_json(_field(fields, "rfcode:source", dict))
    side = None
    if "rfcode:softcast" in fields:
        side = _parse_softcast(_field(fields, "rfcode:softcast", dict), layout)
    described = _field(fields, "rfcode:code", dict)
    scheme = Scheme(_parse_code(described), layout, _field(fields, "rfcode:interleave", bool), side)
    if _field(fields, "rfcode:samples", int) != scheme.samples:
        raise InputError("is damaged: rfcode:samples does not fit the source's shape and the code")
    expected = _numbers(described, "fingerprint", 4)
    if not np.allclose(scheme.code.fingerprint(), expected, rtol=0, atol=1e-6):
        raise InputError("is damaged: the code it describes does not match its fingerprint")
    return Metadata(scheme, datatype, document)


def require_plain_dataset(document: dict[str, Any]) -> None:
    fields = document["global"]
    captures = _field(document, "captures", list) if "captures" in document else []
    has_headers = any(isinstance(item, dict) and item.get("core:header_bytes") for item in captures)
    if has_headers or fields.get("core:trailing_bytes") or fields.get("core:num_channels", 1) != 1:
        raise InputError(
            "the data file must hold one channel of samples, with no header or trailer"
        )


def _dump_code(code: Code) -> dict[str, Any]:
    shape = {
        "name": code.name,
        "n": int(code.n),
        "m": int(code.m),
        "fingerprint": code.fingerprint(),
    }
    if isinstance(code, RandomCode | FastCode) and type(code) is SEEDED.get(code.name):
        return {**shape, "seed": int(code.seed)}
    return {**shape, "name": MatrixCode.name, "generator": _dump_array(code.generator, "<f8")}


def _parse_code(fields: dict[str, Any]) -> Code:
    name, n, m = _field(fields, "name", str), _field(fields, "n", int), _field(fields, "m", int)
    if name != MatrixCode.name:
        return make_code(name, n, m, _field(fields, "seed", int))
    check_integer("n", n, 1)
    check_integer("m", m, n + 1)
    return MatrixCode(_array(fields, "generator", "<f8", m * n).reshape(m, n), keep_scale=True)


def _parse_softcast(fields: dict[str, Any], layout: Layout) -> Softcast:
    shape = chunk_shape(layout)
    powers, gain = _array(fields, "powers", "<f4", math.prod(shape)), fields.get("gain", -1)
    if not (np.isfinite(powers).all() and (powers >= 0).all() and _is_number(gain) and gain >= 0):
        raise InputError("is damaged: softcast's powers and gain must be numbers, and not negative")
    return Softcast(layout, _numbers(fields, "means", shape[2]), powers, float(gain))


def _field(fields: dict[str, Any], key: str, kind: type) -> Any:
    if key not in fields:
        raise InputError(f"is damaged: {key} is missing")
    if type(fields[key]) is not kind:
        raise InputError(f"is damaged: {key} must be {_KINDS[kind]}")
    return fields[key]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e30


def _numbers(fields: dict[str, Any], key: str, count: int) -> Floats:
    values = _field(fields, key, list)
    if len(values) != count or not all(map(_is_number, values)):
        raise InputError(f"is damaged: {key} must be a list of {count} numbers")
    return np.array(values, dtype=np.float64)


def _dump_array(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode("ascii")


def _array(fields: dict[str, Any], key: str, dtype: str, count: int) -> np.ndarray:
    text = _field(fields, key, str)
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        raise InputError(f"is damaged: {key} is not base64") from None
    if len(data) != count * np.dtype(dtype).itemsize:
        raise InputError(f"is damaged: {key} has the wrong length")
    return np.frombuffer(data, dtype)
