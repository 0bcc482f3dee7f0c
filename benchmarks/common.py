"""What the benchmarks share: the problem, the peer, timing and tables."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import spams
from numpy.typing import DTypeLike, NDArray

import rfcode
from rfcode.codes.base import Code
from rfcode.simulation.oracle import FAILURE_RATIO, block_errors, oracle_decode

NOISE_STD = 0.01
NOISE_FRACTION = 0.85


class Trial:
    """Random messages through a channel. One length gets one noise, whatever the code."""

    def __init__(self, code: Code, blocks: int, channel: rfcode.Channel | None = None) -> None:
        self.code, channel = code, channel or rfcode.BernoulliGaussianChannel()
        self.noise_std = channel.noise_std
        self.messages = np.random.default_rng(0).random((blocks, code.n))
        send = channel.open(1)
        self.received, self._variances = send(code.encode(self.messages))

    @cached_property
    def _oracle_errors(self) -> NDArray:
        oracle = oracle_decode(self.code, self.received, self._variances, self.noise_std)
        return block_errors(self.messages, oracle.messages)

    def gap_db(self, errors: NDArray) -> float:
        found = self.code.invert(np.nan_to_num(self.received) - errors)
        return 10 * np.log10(block_errors(self.messages, found).sum() / self._oracle_errors.sum())

    def failed(self, messages: NDArray) -> NDArray:
        return block_errors(self.messages, messages) > FAILURE_RATIO * self._oracle_errors

    def peer_problem(self, dtype: DTypeLike) -> tuple[NDArray, NDArray, NDArray, float]:
        """Unit-norm atoms, syndromes, the column norms and the residual energy to stop at."""
        checks = self.code.parity_check
        norms = np.linalg.norm(checks, axis=0)
        atoms = np.asfortranarray(checks / norms, dtype)
        syndromes = np.asfortranarray(self.code.syndrome(np.nan_to_num(self.received)).T, dtype)
        return atoms, syndromes, norms, NOISE_FRACTION * len(checks) * self.noise_std**2


def spams_omp(trial: Trial, dtype: DTypeLike) -> Callable[[], object]:
    """Only SPAMS's own call is timed: its input is ready, and its output stays sparse."""
    atoms, syndromes, _, energy = trial.peer_problem(dtype)
    return lambda: spams.omp(syndromes, atoms, eps=energy, numThreads=1)


def best_times(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The jobs take turns, so that a slow spell of the machine falls on all of them."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)
