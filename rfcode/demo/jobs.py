"""The progress of each panel's newest request. An older one is stopped at its next step."""

import threading
from collections import OrderedDict

from rfcode.link.decoding import Progress

_MOST_PANELS = 256


class SupersededError(Exception):
    """The page has asked for something newer."""


class Jobs:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._newest: OrderedDict[str, tuple[int, float]] = OrderedDict()

    def start(self, panel: str, number: int) -> Progress:
        def advance(done: int, total: int) -> None:
            with self._lock:
                if self._newest.get(panel, (number, 0))[0] > number:
                    raise SupersededError
                self._newest[panel] = number, done / total
                self._newest.move_to_end(panel)
                if len(self._newest) > _MOST_PANELS:
                    self._newest.popitem(last=False)

        advance(0, 1)
        return advance

    def share_done(self, panel: str) -> float:
        return self._newest.get(panel, (0, 0.0))[1]
