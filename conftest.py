"""The docstrings' examples run in an empty folder, with `np` and `rfcode` imported."""

import numpy as np
import pytest

import rfcode


@pytest.fixture(autouse=True)
def _example_setting(request, doctest_namespace, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(np=np, rfcode=rfcode)
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
