"""The settings and experiments of Zayyani, Babaie-Zadeh and Jutten's paper."""

from rfcode.paper.report import reproduce
from rfcode.paper.settings import decoder
from rfcode.paper.tracing import trace

__all__ = ["decoder", "reproduce", "trace"]
