"""Whatever was written against a release keeps working: its interface may only grow."""

import json
from pathlib import Path

import pytest
from interface import describe, ports, saved_block, signature

RELEASES = sorted(Path(__file__).parent.glob("v*/interface.json"))


def breaks(old, new):
    """Yield each way in which a caller of `old` would fail, or get something else, with `new`."""
    positions = old.get("positions", [])
    if new.get("positions", [])[: len(positions)] != positions:
        yield f"the positions were {positions}"
    for name in set(old.get("accepts", ())) - set(new.get("accepts", ())):
        yield f"{name} is no longer accepted"
    for name in set(new.get("required", ())) - set(old.get("required", ())):
        yield f"{name} is now required"
    for part in "defaults", "types":
        for name, value in old.get(part, {}).items():
            if (now := new.get(part, {}).get(name, "gone")) != value:
                yield f"{name} was {value}, and is {now}"


def present_form(name, present):
    key, _, setting = name.partition(" with ")
    if setting:
        return ports(saved_block(key, dict([setting.split("=")])))
    # A property may become a plain attribute.
    return present.get(name, present.get("().".join(name.rsplit(".", 1))))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_nothing_that_was_released_has_gone_or_changed(release):
    present, faults = describe(), []
    for name, old in json.loads(release.read_text()).items():
        new = present_form(name, present)
        faults += [f"{name}: {each}" for each in (["gone"] if new is None else breaks(old, new))]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (lambda a, b=1, c=2, d=3: 0, True),
        (lambda a=0, b=1, *, d=3, c=2: 0, True),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_the_comparison_tells_growth_from_a_break(new, compatible):
    old = signature(lambda a, b=1, *, c=2: 0)
    assert (not list(breaks(old, signature(new)))) == compatible
