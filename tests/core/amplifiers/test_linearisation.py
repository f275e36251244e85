"""From captures to the air: the figures that benchmarks/predistortion.py prints."""

import predistortion as benchmark
import pytest


@pytest.mark.parametrize(
    "sag", [0, 0.04], ids=["filters round a Rapp curve", "and a sagging supply"]
)
def test_from_captures_alone(sag):
    bench = benchmark.Bench(0, samples=8192, sag=sag)
    rows = benchmark.from_captures(bench, memoryless=False, rounds=benchmark.MANY_ROUNDS)
    for name, most in ("gmp", rows["ideal, same peaks"][2] + 1), ("gmp, filter in channel", -40):
        back_off, aclr, evm = rows[name]
        assert back_off <= 4
        assert aclr >= 45
        assert evm < most


def test_tracking_from_a_cold_start_through_drift_to_an_unplugged_receiver():
    cold, _, *later = benchmark.tracking(benchmark.Bench(0, antennas=2, users=1, samples=8192))
    assert cold[2] < 40
    assert min(aclr for _, _, aclr, _, _ in later) >= 45
    assert max(back_off for _, back_off, *_ in later) < 4.5
    assert max(evm for *_, evm, _ in later) < -20
    assert [accepted for phase, *_, accepted in later if "unplugged" in phase] == [0, 0]
