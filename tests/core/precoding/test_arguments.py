"""Bad arguments are refused with their cause."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core

H = np.eye(6, 2) + 0.1j
ONE_BIT = core.Dac(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": -1}, "rho must be a finite number at least"),
        ({"lam": np.nan}, "lam must be a finite number"),
        ({"lam": "0.1"}, 'a number or "auto"'),
        ({"rho": "auto"}, "give papr_db"),
        ({"papr_db": 5}, "needs something to tune"),
        ({"rho": "auto", "lam": "auto", "papr_db": 5}, "cannot both"),
        ({"rho": "auto", "papr_db": 0}, "papr_db must be"),
        ({"evm_db": -30}, 'set rho="auto"'),
        ({"rho": "auto", "evm_db": 3.5}, "evm_db must be"),
        ({"rho": "auto", "evm_db": -30, "papr_db": 5}, "keep one"),
        ({"rho": "auto", "csi_error": 0.1}, "give noise_power"),
        ({"rho": "auto", "noise_power": 1, "csi_error": -20}, "csi_error must be"),
        ({"modulation": "ook"}, "modulation"),
        ({"symbol_power": 0}, "symbol_power must be"),
        ({"user_power": [1, 2, 3]}, "one for each user"),
        ({"user_power": [1, 0]}, "user_power must be"),
        ({"peak_power": 2}, "at most 1.01156"),
        ({"peak_power": [1, 1]}, "each of 6 antennas"),
        ({"pa": np.tanh}, "core.Custom"),
        ({"pa": [core.Saleh()] * 5}, "each of 6 antennas"),
        ({"pa": core.Saleh(beta_a=0)}, "never saturates"),
        ({"theta": 0.1, "regularizer": np.real}, r"depend on \|u\| alone"),
        ({"normalize": "False"}, "True or False"),
        ({"solver": "admm"}, "'auto', 'amp'"),
        ({"support": "1 bit"}, "core.Dac"),
        ({"rf_chains": 7}, "from 1 to 6"),
        ({"selection": "channel"}, "needs rf_chains"),
        ({"threads": 0}, "threads"),
        ({"solver": "amp", "support": ONE_BIT}, 'solver="amp" cannot be combined with support'),
        ({"solver": "amp", "l1": 0.1}, 'solver="amp" cannot be combined with l1'),
        ({"solver": "amp", "rf_chains": 3}, 'solver="amp" cannot be combined with rf_chains'),
        ({"support": ONE_BIT, "rf_chains": 3}, "support cannot be combined with rf_chains"),
        ({"support": ONE_BIT, "l1": 0.1}, "support cannot be combined with l1"),
        ({"support": ONE_BIT, "theta": 0.1}, "cannot be combined with support"),
        ({"support": ONE_BIT, "rho": "auto", "papr_db": 5}, "always 0 dB"),
    ],
)
def test_settings(options, message):
    with pytest.raises(ValueError, match=message):
        core.RlsPrecoder(H, **options)
    with pytest.raises(ValueError, match=message):
        core.RlsPrecoder.factory(6, 2, **options)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (np.ones(4), r"shape \(antennas, users\)"),
        (np.zeros((4, 2)), "all zero"),
        (np.full((4, 2), np.nan), "NaN"),
        (np.full((4, 2), 1e-30), "rescale"),
        ([["a"]], "numbers"),
        ([[1, 2], [3]], "rectangular"),
        (np.ones((0, 2)), "antennas must be"),
        (np.broadcast_to(1j, (10**6, 10**6)), "from 1 to 16384"),
    ],
)
@pytest.mark.parametrize("kind", [core.RlsPrecoder, core.LinearPrecoder])
def test_channels(kind, channel, message):
    with pytest.raises(ValueError, match=message):
        kind(channel)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.RlsPrecoder(H)(np.ones((2, 5))), r"shape \(n, 2\)"),
        (lambda: core.RlsPrecoder(H)(np.ones((3, 2)), np.empty((3, 6))), "complex64"),
        (lambda: core.RlsPrecoder.factory(2, 6)(H), "transpose it"),
        (lambda: core.LinearPrecoder(H, lam="auto", papr_db=5, method="zf"), "no lam to tune"),
        (lambda: core.Dac(9), "from 1 to 8"),
        (lambda: core.Psk(1), "from 2 to"),
        (lambda: core.use_instruction_set("MMX"), core.instruction_sets()[-1]),
    ],
)
def test_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_shapes_follow_the_symbols():
    precoder = core.RlsPrecoder(H)
    assert [precoder(np.ones(shape)).shape for shape in [(2,), (0, 2), (3, 2)]] == [
        (6,),
        (0, 6),
        (3, 6),
    ]


def test_the_precoder_keeps_its_own_copy_of_h():
    h, s = H.copy(), np.ones((1, 2))
    precoder = core.RlsPrecoder(h)
    before = precoder.rss(s, precoder.rf_signal(s))
    h[:] = 0
    assert precoder.rss(s, precoder.rf_signal(s)) == before
