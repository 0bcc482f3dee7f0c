"""A simulated channel between `encode` and `decode`."""

from collections.abc import Iterator

from rfcode.channels.base import Channel
from rfcode.checks import Floats, real_array
from rfcode.files import PathLike
from rfcode.link.decoding import Progress
from rfcode.link.reports import without_infinity
from rfcode.link.scheme import SEGMENT_SAMPLES
from rfcode.numerics.threads import slices
from rfcode.recording.dataset import Recording, check_target, paths, write_recording
from rfcode.simulation.reports import ChannelReport, ChannelSettings


def apply_channel(
    recording: PathLike,
    output: PathLike,
    channel: Channel,
    *,
    seed: int = 0,
    progress: Progress | None = None,
) -> ChannelReport:
    """Send a recording's samples through `channel`. The metadata learns nothing of the noise.

    >>> _ = rfcode.encode_file("camera", "tx")
    >>> apply_channel("tx", "rx", rfcode.MiddletonChannel())["data"]
    'rx.sigmf-data'
    """
    source = Recording.open(recording)
    check_target(output, keep=[source.meta_path, source.data_path])
    send, parts = channel.open(seed), slices(source.present, SEGMENT_SAMPLES)

    def stream() -> Iterator[Floats]:
        counts = (part.stop - part.start for part in parts)
        for part, samples in zip(parts, source.read(counts), strict=True):
            yield send(real_array("samples", samples)).received
            if progress:
                progress(part.stop, source.present)

    write_recording(output, source.metadata, stream())
    settings: ChannelSettings = without_infinity(channel.settings())
    return {
        "input": str(recording),
        "output": str(paths(output)[0]),
        "data": str(paths(output)[1]),
        **settings,
        "seed": seed,
        "samples": source.present,
        "notices": [],
    }
