import numpy as np
import pytest
from gnuradio.rls_precoding.core import Mask


def test_points_are_joined_in_decibels_on_both_sides():
    mask = Mask(0.2, points=np.array([(0.1, -20), (0.2, -40)]))
    levels = mask.level_db([0, 0.099, 0.1, -0.15, 0.2, -0.5])
    np.testing.assert_allclose(levels, [np.inf, np.inf, -20, -30, -40, -40])
    assert mask == Mask(0.2, None, [[0.1, -20], [0.2, -40]])


def test_an_aclr_is_a_flat_level_and_the_stricter_limit_holds():
    assert Mask(0.2, 45).level_db([0.109, -0.111, 0.5]).tolist() == [np.inf, -45, -45]
    both = Mask(0.2, 30, [(0.1, -20), (0.2, -40)])
    np.testing.assert_allclose(both.level_db([0.105, 0.12, 0.19]), [-21, -30, -38])
    assert Mask(0.2).level_db(0.4) == np.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((5e6,), "over the sample rate"),
        ((0.3, -45), "aclr_db must be .* above 0"),
        ((0.3, None, []), "list of pairs"),
        ((0.3, None, (0.2, -30)), "list of pairs"),
        ((0.3, None, [(2.5e6, -30)]), "over the sample rate"),
        ((0.3, None, [(0.3, -30), (0.2, -40)]), "must rise"),
        ((0.3, None, [(0.2, 30), (0.3, 45)]), "as -45"),
        ((0.3, None, [(0.2, np.nan)]), "level must be"),
    ],
)
def test_a_bad_mask_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Mask(*arguments)
