from pathlib import Path

import pytest
import skimage.data
from numpy.testing import assert_array_equal

from rfcode.checks import InputError
from rfcode.media.reading import read_media
from rfcode.media.sample_files import locate


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["camera", "camera.png"])
def test_the_packaged_sample(name):
    assert_array_equal(read_media(locate(Path(name))).values, skimage.data.camera())


def test_a_real_file_comes_first():
    Path("camera.png").touch()
    assert locate(Path("camera.png")) == Path("camera.png")


@pytest.mark.parametrize("name", ["photos/camera.png", "camera.jpg", "images/Lena.png"])
def test_missing(name):
    with pytest.raises(InputError, match=rf"^{name}: no such file.*'camera'") as caught:
        locate(Path(name))
    assert ("cannot be shipped" in str(caught.value)) == ("Lena" in name)
