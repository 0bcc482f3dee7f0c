"""A short name for everything that decides a comparison's numbers."""

import hashlib
import importlib
import inspect
import json
import re
from typing import Any

import numpy as np

from rfcode.channels.base import Channel
from rfcode.channels.registry import CHANNELS
from rfcode.decoders.registry import BUILT_IN, get_decoder
from rfcode.media.layout import Media
from rfcode.numerics.jit import source_digest
from rfcode.simulation.contender import Contender
from rfcode.simulation.trial import Point

BUILD_ID = "build-" + source_digest(
    "numerics", "decoders", "codes", "channels", "link", "simulation"
)
"""Of rfcode's own code that decides the numbers, as it was when this process loaded it."""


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
                *_own_channel(point.channel),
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


def _own_channel(channel: Channel) -> list[str]:
    is_built_in = type(channel) in CHANNELS.values()
    return [] if is_built_in else [_source(channel.impulses)]


def loaded_code(points: list[Point]) -> dict[str, str]:
    """A digest of each of the user's modules that a worker must import, as it is in memory."""
    solvers = [point.contender.solver for point in points]
    parts = [solver.solve for solver in solvers if solver] + [
        type(point.channel) for point in points
    ]
    # What is local to a function, or in __main__, reaches a worker by value.
    names = {part.__module__ for part in parts if "<" not in getattr(part, "__qualname__", "<")}
    own = (name for name in names if name.partition(".")[0] not in ("rfcode", "__main__"))
    return {name: module_digest(name) for name in own}


def module_digest(name: str) -> str:
    """Of the functions, classes and constants that a module defines."""

    def describe(thing: Any) -> Any:
        thing = getattr(thing, "py_func", getattr(thing, "__func__", thing))
        if inspect.iscode(thing):
            return [thing.co_code, thing.co_names, [describe(item) for item in thing.co_consts]]
        if inspect.isfunction(thing) and thing.__module__ == name:
            return [describe(thing.__code__), describe(thing.__defaults__)]
        if inspect.isclass(thing) and thing.__module__ == name:
            return members(thing)
        if isinstance(thing, tuple):
            return [describe(item) for item in thing]
        return thing if isinstance(thing, int | float | str) else None

    def members(owner: Any) -> list[Any]:
        named = sorted(vars(owner).items())
        return [
            (key, describe(item))
            for key, item in named
            if not key.startswith("__") or key in ("__init__", "__call__")
        ]

    return hashlib.sha256(repr(members(importlib.import_module(name))).encode()).hexdigest()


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
