"""One batch of blocks through one decoder. It depends on nothing but its own description."""

import time
from dataclasses import dataclass

import numpy as np

from rfcode.channels.base import Channel, Sent
from rfcode.codes.base import Code
from rfcode.decoders.base import Decoder
from rfcode.decoders.registry import ORACLE, needs_noise, resolve
from rfcode.jit import Stopwatch
from rfcode.link.decoding import decode
from rfcode.link.oracle import block_errors, oracle_decode
from rfcode.link.scheme import SEGMENT_SAMPLES
from rfcode.link.transmission import send_blocks
from rfcode.simulation.tally import Tally
from rfcode.simulation.workload import Workload
from rfcode.threads import one_thread

_BATCH_SAMPLES = 2**15


def batch_blocks(m: int) -> int:
    """Fixed, so that no result depends on how the work is shared out."""
    return min(max(_BATCH_SAMPLES // m, 1), 128)


@dataclass(frozen=True)
class Point:
    """One row of a comparison."""

    workload: Workload
    channel: Channel
    decoder: str | Decoder
    interleave: bool
    seed: int

    @property
    def told(self) -> str:
        """What the decoder is given besides the received words."""
        if self.decoder == ORACLE:
            return "true errors"
        is_told = self.channel.knows_impulses and needs_noise(resolve(self.decoder))
        return "noise level" if is_told else "nothing"


def run_batch(point: Point, blocks: slice) -> Tally:
    with one_thread():
        workload, channel, code = point.workload, point.channel, point.workload.code
        messages = workload.messages(blocks, point.seed)
        noise, variances = _noise(point, code, blocks)
        received = code.encode(messages) + noise
        stopwatch, oracle = Stopwatch(time.thread_time), None
        if variances is not None:
            with stopwatch.running():
                oracle = decoded = oracle_decode(code, received, variances, channel.noise_std)
        if point.decoder != ORACLE:
            noise_std = channel.noise_std if point.told == "noise level" else None
            solver = resolve(point.decoder)
            if blocks.start == 0:  # compile and prepare before the clock starts
                decode(code, received[:1], solver, noise_std)
            stopwatch = Stopwatch(time.thread_time)
            with stopwatch.running():
                decoded = decode(code, received, solver, noise_std)
        error = block_errors(*workload.outcome(blocks, messages, decoded))
        least = block_errors(*workload.outcome(blocks, messages, oracle)) if oracle else None
        return Tally.of(
            workload.signal(blocks, messages), error, least, decoded.reliable, stopwatch.seconds
        )


def _noise(point: Point, code: Code, blocks: slice) -> Sent:
    """The same for every decoder, and for every code of one length.

    An interleaver spreads a burst over a whole segment, so then all of that is drawn.
    """
    size = batch_blocks(code.m)
    if point.interleave:
        size *= SEGMENT_SAMPLES // (size * code.m)
    first = blocks.start // size * size
    send = point.channel.open(np.random.default_rng([point.seed, 0, first]), first * code.m)
    noise, variances = send_blocks(send, np.zeros((size, code.m)), point.interleave)
    wanted = slice(blocks.start - first, blocks.stop - first)
    return Sent(noise[wanted], None if variances is None else variances[wanted])
