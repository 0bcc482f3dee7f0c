"""A decoder's settings, each with its allowed range beside its default."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from rfcode.checks import check_integer, check_number


def setting(default: float | None, low: float, high: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Tunable:
    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if item.metadata and not (value is None and item.default is None):
                check = check_integer if item.type in (int, int | None) else check_number
                check(item.name, value, *item.metadata["range"])
