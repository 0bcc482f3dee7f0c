import json
from itertools import pairwise

import numpy as np
import pytest

from rfcode.checks import InputError
from rfcode.media.layout import Layout
from rfcode.media.reading import read_media
from rfcode.media.writing import write_media


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def send(tmp_path):
    """Take a file through samples and a stored layout, in ragged chunks, to a new file."""

    def send(source, suffix=None):
        media = read_media(source)
        assert media.values.flags.c_contiguous
        assert (media.values.shape, media.values.dtype) == (media.layout.shape, media.layout.dtype)
        layout = Layout.from_json(json.loads(json.dumps(media.layout.to_json(), allow_nan=False)))
        assert layout == media.layout
        cuts = pairwise(np.minimum([0, 1, 1, 8, 1001, layout.sent_size], layout.sent_size))
        output = tmp_path / f"output{suffix or layout.default_suffix}"
        write_media(
            output, layout, (layout.restore(layout.read(media.values, a, b), a) for a, b in cuts)
        )
        return media, output

    return send


@pytest.fixture
def refused(capfd):
    """Require one line that names the file and the cause, and nothing on standard error."""

    def refused(path, cause):
        with pytest.raises(InputError) as caught:
            read_media(path)
        name, _, message = str(caught.value).partition(": ")
        assert name == str(path)
        assert cause in message
        assert "\n" not in message
        assert capfd.readouterr().err == ""

    return refused
