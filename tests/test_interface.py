"""A program written against a release must keep working."""

import json

import pytest
from interface import snapshot
from truth import DATA

RELEASES = [json.loads(path.read_text()) for path in sorted(DATA.glob("interface/*.json"))]


@pytest.fixture(scope="module")
def today():
    return snapshot()


def test_nothing_has_gone(today):
    assert RELEASES
    for release in RELEASES:
        for part in ("members", "flags", "keys"):
            for owner, names in release[part].items():
                assert set(names) - set(today[part][owner]) == set(), owner


def test_old_calls_mean_the_same(today):
    def positional(parameters):
        return [item for item in parameters if item[1] != "KEYWORD_ONLY"]

    for release in RELEASES:
        for name, old in release["signatures"].items():
            new = today["signatures"][name]
            assert positional(new)[: len(positional(old))] == positional(old), name
            assert [item for item in old if item not in new] == [], name
            assert all(item[2] is not None for item in new if item not in old), name
