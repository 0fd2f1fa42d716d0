"""A program written against a release keeps working."""

import pytest
from helpers import RELEASES
from release import surface

import kcub_num as kc


def recorded(release):
    return set((release / "surface.txt").read_text("utf-8").splitlines())


@pytest.fixture(scope="module")
def current():
    return surface.facts()


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_nothing_that_was_released_is_gone(release, current):
    assert surface.breaks(recorded(release), current) == []


@pytest.mark.parametrize(
    ("replacement", "complaint"),
    [
        (lambda path_name: None, "kcub_num.load_rule takes path="),
        (lambda mode="r", path=None: None, "kcub_num.load_rule takes path at position 0"),
        (lambda path, mode: None, "kcub_num.load_rule requires mode"),
    ],
)
def test_the_guard_notices_a_changed_signature(monkeypatch, replacement, complaint):
    before = set(surface.python_facts())
    monkeypatch.setattr(kc, "load_rule", replacement)
    assert complaint in surface.breaks(before, set(surface.python_facts()))


def test_the_guard_allows_additions_and_notices_a_lost_attribute(monkeypatch):
    before = set(surface.python_facts())
    monkeypatch.setattr(kc, "load_rule", lambda path, mode="r": None)
    # The last member, so that putting it back leaves their order in the reference as it was.
    monkeypatch.delattr(kc.Rule, "save")
    breaks = surface.breaks(before, set(surface.python_facts()))
    assert "kcub_num.Rule.save exists" in breaks
    assert all(line.startswith("kcub_num.Rule.save ") for line in breaks)
