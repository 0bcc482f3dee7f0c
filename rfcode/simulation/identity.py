"""A short name for everything that decides a comparison's numbers."""

import hashlib
import inspect
import json
import re
from typing import Any

import numpy as np

from rfcode.decoders.registry import BUILT_IN, get_decoder
from rfcode.media.layout import Media
from rfcode.simulation.contender import Contender
from rfcode.simulation.trial import Point


def settings_id(points: list[Point], media: Media | None, blocks: int) -> str:
    """The order of the points does not matter. The prefix keeps it text in a spreadsheet."""
    codes = {id(point.workload.code): point.workload.code for point in points}
    prints = {key: np.round(code.fingerprint(), 4).tolist() for key, code in codes.items()}
    described = sorted(
        json.dumps(
            [
                _described(point.workload.code),
                prints[id(point.workload.code)],
                point.workload.precode,
                point.channel.settings(),
                _decoder(point.contender),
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


def _decoder(contender: Contender) -> Any:
    """Its name and settings. For a user's own, also its source: an edited decoder is a new one."""
    solver = contender.solver
    if solver is None or (solver.name in BUILT_IN and solver.algorithm == get_decoder(solver.name)):
        return contender.name
    settings = getattr(solver.algorithm, "__dict__", solver.algorithm)
    return [solver.name, _described(settings), _source(solver.solve)]


def _described(thing: object) -> str:
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))


def _source(function: Any) -> str:
    module = inspect.getmodule(function)
    if module is not None and module.__name__.startswith("rfcode."):
        return module.__name__
    try:
        return inspect.getsource(module if module and module.__name__ != "__main__" else function)
    except (OSError, TypeError):
        return ""
