"""From captures to the air: the figures that benchmarks/predistortion.py prints."""

import predistortion as benchmark
import pytest


@pytest.mark.parametrize(
    "sag", [0, 0.04], ids=["filters round a Rapp curve", "and a sagging supply"]
)
def test_from_captures_alone(sag):
    rows = benchmark.from_captures(benchmark.Bench(0, samples=8192, sag=sag), memoryless=False)
    back_off, aclr, evm = rows["gmp"]
    assert back_off <= 4
    assert aclr >= 45
    assert evm < rows["ideal, same peaks"][2] + 1


def test_tracking_from_a_cold_start_through_drift_to_an_unplugged_receiver():
    cold, _, *later = benchmark.tracking(benchmark.Bench(0, antennas=2, samples=8192))
    assert cold[2] < 40
    assert min(aclr for _, _, aclr, _ in later) >= 45
    assert max(back_off for _, back_off, _, _ in later) < 4.5
    assert [accepted for phase, _, _, accepted in later if "unplugged" in phase] == [0, 0]
