"""Settings that the precoders find by themselves, against searches that share no code with them."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from support.signals import db, gaussian, measured, power, rayleigh

AUTO = {"rho": "auto", "lam": "auto"}
PA = core.Saleh()
both = pytest.mark.parametrize("kind", [core.RlsPrecoder, core.LinearPrecoder])


def gains(y, s):
    return np.sum(y * s.conj(), axis=0) / power(s).sum(axis=0)


def evm_and_power_db(y, s, noise_power=0.0):
    g = gains(y, s)
    error = power(y / g - s).mean(axis=0) + noise_power / power(g)
    return db(error.mean() / power(s).mean()), db(power(g).mean())


def grid(kind, h, s, rhos, lams, true_h=None, noise_power=0.0):
    """Return the EVM and the received power in dB, each by λ and ρ."""
    factory, air = kind.factory(*h.shape), h if true_h is None else true_h
    found = [
        evm_and_power_db(factory.replace(rho=rho, lam=lam)(h).rf_signal(s) @ air, s, noise_power)
        for lam in lams
        for rho in rhos
    ]
    return np.reshape(found, (len(lams), len(rhos), 2)).transpose(2, 0, 1)


@both
@pytest.mark.parametrize(
    ("antennas", "users", "evm_db", "modulation"),
    [(64, 16, -29.1, None), (64, 16, -29.1, "qam16"), (16, 4, -22.0, None), (4, 2, -35.0, None)],
)
def test_an_evm_comes_with_the_best_power_on_a_grid(rng, kind, antennas, users, evm_db, modulation):
    h = rayleigh(rng, antennas, users)
    s = Modulation(modulation or "gaussian").draw(rng, (60_000 // users, users))
    precoder = kind(h, **AUTO, evm_db=evm_db, modulation=modulation)
    evm, received = evm_and_power_db(PA(precoder(s)) @ h, s)
    assert evm == pytest.approx(evm_db, abs=1)

    evms, powers = grid(
        kind, h, s, precoder.rho * np.logspace(-0.1, 0.1, 5), np.logspace(-4, -1, 6)
    )
    assert (evms[:, -1] > evm_db).all()
    best = max(np.interp(evm_db, e, p, left=-99) for e, p in zip(evms, powers, strict=True))
    assert received == pytest.approx(best, abs=0.3)


@both
@pytest.mark.parametrize(
    "options",
    [
        {"normalize": "users", "symbol_power": 130.0},
        {"normalize": True, "theta": 0.002},
        {"normalize": True, "support": core.Dac(5)},
        {"normalize": True, "peak_power": [1, 0.1] * 21, "lam": 1e-3},
    ],
    ids="-".join,
)
def test_the_evm_holds_on_measured_channels_with_other_options(rng, techtile, kind, options):
    h = 1e-3 * measured(rng, techtile, 4)
    s = gaussian(rng, 5000, 4) * np.sqrt(options.get("symbol_power", 1))
    precoder = kind(h, **AUTO | options, evm_db=-20)
    assert evm_and_power_db(PA(precoder(s)) @ h, s)[0] == pytest.approx(-20, abs=1)


@both
@pytest.mark.parametrize(("noise_power", "csi_error"), [(1e-3, 0), (1e-3, 0.01), (0.1, 0.05)])
def test_noise_and_csi_error_give_the_lowest_evm_on_a_grid(rng, kind, noise_power, csi_error):
    true_h, s = rayleigh(rng, 48, 12), gaussian(rng, 1500, 12)
    h = true_h + np.sqrt(csi_error) * rayleigh(rng, 48, 12)
    weak = {"noise_power": 1e-6 * noise_power, "csi_error": csi_error, "normalize": True}
    precoder = kind(1e-3 * h, **AUTO, **weak)
    evm, _ = evm_and_power_db(precoder.rf_signal(s) @ true_h, s, noise_power)
    evms, _ = grid(
        kind, h, s, np.logspace(-0.5, 1.2, 12), [1e-3, 0.01, 0.1, 1], true_h, noise_power
    )
    assert evm < evms.min() + 0.15


@both
def test_noise_counts_towards_the_evm_and_too_much_is_refused(rng, kind):
    h, s = rayleigh(rng, 32, 4), gaussian(rng, 5000, 4)
    w = kind(h, **AUTO, evm_db=-22, noise_power=0.005).rf_signal(s)
    assert evm_and_power_db(w @ h, s, 0.005)[0] == pytest.approx(-22, abs=0.5)

    with pytest.raises(ValueError, match="evm_db=-40 is out of reach") as refusal:
        kind(h, **AUTO, evm_db=-40, noise_power=0.005)
    nearest = kind.factory(32, 4, **AUTO, evm_db=-40, noise_power=0.005)(h)
    assert nearest.warning == str(refusal.value)
    lowest = float(nearest.warning.split("lowest EVM is ")[1].split()[0])
    assert evm_and_power_db(nearest.rf_signal(s) @ h, s, 0.005)[0] == pytest.approx(lowest, abs=0.3)


def squid(h, s, noise_power, penalty):
    """The 1-bit precoder SQUID, for a peak of 1 at each antenna.

    It signs the b that minimises ‖s − bH‖² + 2K·noise_power·‖b‖∞², over b's real and imaginary
    parts, which Douglas-Rachford splitting finds.
    """
    antennas, users = h.shape
    inverse = np.linalg.inv(h @ h.conj().T + penalty / 2 * np.eye(antennas))
    divisors = 4 * users * noise_power / penalty + np.arange(1, 2 * antennas + 1)
    z, matched = np.zeros((len(s), antennas), complex), s @ h.conj().T
    for _ in range(100):
        parts = z.view(float)
        level = (np.cumsum(-np.sort(-np.abs(parts)), axis=1) / divisors).max(axis=1, keepdims=True)
        b = np.clip(parts, -level, level).view(complex)
        z = z - b + (matched + penalty / 2 * (2 * b - z)) @ inverse
    return (np.sign(b.real) + 1j * np.sign(b.imag)) / np.sqrt(2)


@pytest.mark.parametrize(("antennas", "users"), [(128, 16), (16, 4)])
def test_one_bit_beats_squid(rng, antennas, users):
    h, s = rayleigh(rng, antennas, users), Modulation("qam16").draw(rng, (3200 // users, users))

    def evm_db(noise, **options):
        one_bit = core.RlsPrecoder(h, core.SoftLimiter(), "auto", support=core.Dac(1), **options)
        return evm_and_power_db(one_bit.rf_signal(s) @ h, s, noise)[0]

    def squid_db(noise):
        sent = (squid(h.astype(complex), s, noise, penalty) for penalty in (0.01, 0.1, 1))
        return min(evm_and_power_db(w @ h, s, noise)[0] for w in sent)

    assert evm_db(0.1) < squid_db(0.1) - 0.7
    assert evm_db(1.0, noise_power=1.0) < squid_db(1.0) + 0.1


@pytest.mark.parametrize("support", [core.Dac(1), core.Psk(3), core.ConstantEnvelope()], ids=str)
def test_a_fixed_power_gets_the_rho_that_rounded_zero_forcing_delivers(rng, support):
    h, s = 0.01 * rayleigh(rng, 128, 16), 2 * gaussian(rng, 2000, 16)
    options = {"rho": "auto", "support": support, "peak_power": 0.5, "symbol_power": 4}
    forcing = core.LinearPrecoder(h, method="zf", **options)
    assert evm_and_power_db(forcing.rf_signal(s) @ h, s)[1] == pytest.approx(
        db(forcing.rho), abs=0.2
    )
    assert core.RlsPrecoder(h, lam=0, **options).rho == forcing.rho


@both
def test_a_user_20_db_weaker_is_served_when_each_is_normalised(rng, kind):
    h, s = rayleigh(rng, 32, 4) * [1, 1, 1, 0.1], gaussian(rng, 1000, 4)
    together, apart = (kind(h, rho=0.5, normalize=way) for way in (True, "users"))
    errors = [
        db(power(p.rf_signal(s) @ h / gains(p.rf_signal(s) @ h, s) - s).mean(0))
        for p in (together, apart)
    ]
    assert np.ptp(errors[1]) < 6
    assert abs(gains(together.rf_signal(s) @ h, s)[3]) < 0.4 * together.channel_scale * 0.5**0.5
    assert 'normalize="users"' in together.advice()["weak user"]
    assert not apart.advice()


@both
@pytest.mark.parametrize("normalize", [False, True, "users"])
def test_each_user_receives_the_gain_that_the_precoder_states(rng, kind, normalize):
    h, s = rayleigh(rng, 32, 3) * [1, 2, 0.5], gaussian(rng, 200, 3)
    precoder = kind(h, rho=0.02, lam=1e-5, user_power=[1, 4, 0.25], normalize=normalize)
    w = precoder.rf_signal(s)
    norms = np.linalg.norm(h, axis=0)
    scale = {False: 1, True: np.sqrt(np.mean(norms**2)), "users": norms}[normalize]
    expected = scale * np.sqrt(0.02) * np.array([1, 2, 0.5])
    np.testing.assert_allclose(gains(w @ h, s), expected, rtol=1e-3)
    np.testing.assert_allclose(
        precoder.channel_scale * precoder.user_gains, expected / 0.02**0.5, 1e-5
    )
    assert precoder.rss(s, w) < 1e-8
