"""Comparing decoders and codes over a range of channels."""

import itertools
import time
import warnings
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from rfcode.channels.base import Channel
from rfcode.channels.memoryless import BernoulliGaussianChannel
from rfcode.channels.registry import check_parameter
from rfcode.checks import InputError, check_integer
from rfcode.codes.base import MAX_SEED, POWER, Code
from rfcode.codes.dense import RandomCode
from rfcode.codes.fast import FastCode
from rfcode.decoders.interface import Decoder
from rfcode.decoders.registry import is_reconstruction
from rfcode.files import PathLike, check_writable, claiming
from rfcode.link.decoding import Progress
from rfcode.media.reading import read_media
from rfcode.media.sample_files import locate
from rfcode.numerics.threads import slices
from rfcode.simulation.contender import Contender
from rfcode.simulation.executors import Task, run_locally, run_on_cluster
from rfcode.simulation.identity import BUILD_ID, settings_id
from rfcode.simulation.results import (
    FORMAT_VERSION,
    Row,
    make_row,
    read_results,
    tally_of,
    write_results,
)
from rfcode.simulation.tally import Tally
from rfcode.simulation.trial import Point, batch_blocks
from rfcode.simulation.workload import make_workload

DEFAULT_DECODERS = ("bhta", "ep", "omp", "sl0", "none", "oracle")
MAX_POINTS = 10_000
MAX_BATCHES = 2_000_000
_DEFAULT_SAMPLES = 2**19
_SAVE_SECONDS = 1.0
_KEY = ("decoder", "code", "precode", "n", "m", "snr_db", "impulse_rate")


def compare(
    decoders: Sequence[str | Decoder] = DEFAULT_DECODERS,
    *,
    file: PathLike | None = None,
    codes: Sequence[Code] = (),
    precodes: Sequence[str] = ("none",),
    channel: Channel | None = None,
    snr_db: Sequence[float] = (),
    impulse_rate: Sequence[float] = (),
    interleave: bool = False,
    blocks: int | None = None,
    seed: int = 0,
    output: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Row]:
    """Run every decoder, code and precoder on the same noise, and return one row a point.

    `snr_db` or `impulse_rate` lists values to put in `channel`. The messages are blocks of
    `file`, or random. With `output`, a CSV file, work is saved as it goes and the same call
    resumes it. With `scheduler`, the work runs on that Dask cluster.

    >>> rows = compare(["bhta", "none"], snr_db=[40], blocks=256)
    >>> [(row["decoder"], round(row["oracle_gap_db"])) for row in rows]
    [('bhta', 0), ('none', 29)]
    """
    check_integer("seed", seed, 0, MAX_SEED)
    decoders = [decoders] if isinstance(decoders, str) else decoders
    codes = codes or [RandomCode(seed=seed)]
    channels = _sweep(channel or BernoulliGaussianChannel(), snr_db, impulse_rate)
    count = len(decoders) * len(codes) * len(precodes) * len(channels)
    check_integer("the number of points", count, 1, MAX_POINTS)
    longest = max(code.m for code in codes)
    blocks = min(max(_DEFAULT_SAMPLES // longest, 4), 2048) if blocks is None else blocks
    check_integer("blocks", blocks, 1, MAX_BATCHES // count * batch_blocks(longest))
    _warn_of_unequal_power(codes)
    contenders = [Contender.of(decoder, longest, channels[0]) for decoder in decoders]
    source = None if file is None else locate(Path(file))
    target = None if output is None else Path(output)
    if target:
        check_writable(target, keep=[source])
    media = read_media(source) if source else None

    workloads = [make_workload(code, name, media, blocks) for code in codes for name in precodes]
    points = [
        Point(workload, model, contender, interleave, seed)
        for model, workload, contender in itertools.product(channels, workloads, contenders)
    ]
    bookkeeping = {
        "source": source.name if source else "random",
        "seed": seed,
        "planned_blocks": blocks,
        "settings_id": settings_id(points, media, blocks),
        "build_id": BUILD_ID,
        "format_version": FORMAT_VERSION,
    }
    with claiming(target) if target else nullcontext():
        sheet = _Sheet(points, bookkeeping, target)
        if tasks := sheet.remaining(blocks):
            if sheet.bookkeeping["build_id"] != BUILD_ID:
                raise InputError(
                    f"{target}: is unfinished, and another version of rfcode began it, whose "
                    "numbers may differ; choose another name, or delete it"
                )
            _run(sheet, points, tasks, scheduler, progress)
    return sheet.rows()


def _sweep(base: Channel, levels: Sequence[float], rates: Sequence[float]) -> list[Channel]:
    if len(levels) > 1 and len(rates) > 1:
        raise InputError("sweep the SNR or the impulse rate, not both")
    channels = [replace(base, snr_db=level) for level in dict.fromkeys(levels)] or [base]
    if len(rates):
        check_parameter(type(base), "impulse_rate")
        return [
            replace(item, impulse_rate=rate) for item in channels for rate in dict.fromkeys(rates)
        ]
    return channels


def _warn_of_unequal_power(codes: Sequence[Code]) -> None:
    powers = [
        POWER if isinstance(code, RandomCode | FastCode) else np.sum(code.generator**2) / code.m
        for code in codes
    ]
    if (spread := 10 * np.log10(max(powers) / min(powers))) > 0.2:  # less hides in the intervals
        warnings.warn(f"the codes differ in power by {spread:.1f} dB", stacklevel=3)


def _run(
    sheet: "_Sheet",
    points: list[Point],
    tasks: list[Task],
    scheduler: str | None,
    progress: Progress | None,
) -> None:
    results = run_on_cluster(points, tasks, scheduler) if scheduler else run_locally(points, tasks)
    saved_at = -_SAVE_SECONDS
    with closing(results):
        try:
            for done, ((place, _), tally) in enumerate(zip(tasks, results, strict=True), 1):
                sheet.tallies[place] += tally
                if time.monotonic() - saved_at > _SAVE_SECONDS:
                    sheet.save()
                    saved_at = time.monotonic()
                if progress:
                    progress(done, len(tasks))
        finally:
            sheet.save()


class _Sheet:
    """The tallies so far, and their file. Batches are added in order, so sums resume exactly."""

    def __init__(self, points: list[Point], bookkeeping: Row, path: Path | None) -> None:
        self._points, self.bookkeeping, self._path = points, bookkeeping, path
        self._labels = [_labels(point) for point in points]
        places = {_key(labels): place for place, labels in enumerate(self._labels)}
        if len(places) < len(points):
            raise InputError(
                "two decoders or codes have the same name; give each decoder its own `name`"
            )
        self.tallies = [Tally()] * len(points)
        if path and path.exists() and path.stat().st_size:
            for row in read_results(path):
                if row.get("settings_id") != bookkeeping["settings_id"] or _key(row) not in places:
                    raise InputError(
                        f"{path}: was made with other settings; choose another name, or delete it"
                    )
                self.tallies[places[_key(row)]] = tally_of(path, row)
                if row.get("build_id") != BUILD_ID:
                    self.bookkeeping = {**bookkeeping, "build_id": row.get("build_id", "")}

    def remaining(self, blocks: int) -> list[Task]:
        return [
            (place, part)
            for place, point in enumerate(self._points)
            for part in slices(blocks, batch_blocks(point.workload.code.m))
            if part.start >= self.tallies[place].blocks
        ]

    def rows(self) -> list[Row]:
        started = zip(self._labels, self.tallies, strict=True)
        return [
            make_row(labels, self.bookkeeping, tally) for labels, tally in started if tally.blocks
        ]

    def save(self) -> None:
        if self._path and (rows := self.rows()):
            write_results(self._path, rows)


def _labels(point: Point) -> Row:
    code, channel = point.workload.code, point.channel
    return {
        "decoder": point.contender.name,
        "note": "reconstruction" if is_reconstruction(point.contender.name) else "",
        "told": point.told,
        "code": code.name,
        "precode": point.workload.precode,
        "n": code.n,
        "m": code.m,
        "interleave": int(point.interleave),
        "channel": channel.name,
        "snr_db": float(channel.snr_db),
        "impulse_rate": float(channel.impulse_rate),
        "impulse_std": float(channel.impulse_std),
        "erasure_rate": float(channel.erasure_rate),
        "burst_length": channel.settings().get("burst_length"),
    }


def _key(row: Row) -> tuple[object, ...]:
    """What tells rows apart, to the digits that a spreadsheet keeps."""
    return tuple(
        f"{value:.9g}" if isinstance(value := row.get(name), float) else value for name in _KEY
    )
