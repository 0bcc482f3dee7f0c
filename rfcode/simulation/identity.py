"""A short name for everything that decides a comparison's numbers."""

import hashlib
import inspect
import json
import re
from typing import Any

import numpy as np

from rfcode.decoders.base import Decoder
from rfcode.decoders.registry import BUILT_IN, ORACLE, name_of, resolve
from rfcode.media import Media
from rfcode.simulation.trial import Point


def settings_id(points: list[Point], media: Media | None, blocks: int) -> str:
    """The order of the points does not matter. The prefix keeps it text in a spreadsheet."""
    codes = {id(point.workload.code): point.workload.code for point in points}
    prints = {key: np.round(code.fingerprint(), 4).tolist() for key, code in codes.items()}
    described = sorted(
        json.dumps(
            [
                repr(point.workload.code),
                prints[id(point.workload.code)],
                point.workload.precode,
                point.channel.settings(),
                _decoder(point.decoder),
                point.interleave,
                int(point.seed),
            ]
        )
        for point in points
    )
    digest = hashlib.sha256(json.dumps([described, int(blocks)]).encode())
    if media is not None:
        digest.update(media.values.reshape(-1).data)
    return f"run-{digest.hexdigest()[:12]}"


def _decoder(decoder: str | Decoder) -> Any:
    """Its name and settings. For a user's own, also its source: an edited decoder is a new one."""
    if isinstance(decoder, str) and decoder in (*BUILT_IN, ORACLE):
        return decoder
    solver = resolve(decoder)
    settings = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(getattr(solver, "__dict__", solver)))
    return [name_of(decoder), settings, _source(solver.solve)]


def _source(function: Any) -> str:
    module = inspect.getmodule(function)
    if module is not None and module.__name__.startswith("rfcode."):
        return module.__name__
    try:
        return inspect.getsource(module if module and module.__name__ != "__main__" else function)
    except (OSError, TypeError):
        return ""
