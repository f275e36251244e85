import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rls_precoding import core

VERSION_1 = Path(__file__).parent / "samples" / "amplifiers_v1.json"
VERSION_2 = VERSION_1.with_name("amplifiers_v2.json")
GMP = core.Gmp([0, 1, 0.5j], [(0, 1, [0, -0.25])], [2], [0, 0, 1], 0.25, max_input=4, nmse_db=-40.0)
MODELS = (
    core.Saleh(2.0, 1.0, 4.0, 9.0, phase_offset=0.25, max_input=0.9, nmse_db=-31.5),
    core.Rapp(2.0, 1.0, 1.0, phase_offset=-0.5),
    core.Ghorbani((8.0, 1.0, 6.0, -0.25), (4.0, 2.0, 12.0, 0.0)),
    core.SoftLimiter(3.0, 1.25),
    core.Polynomial((1.0, -0.25 + 0.5j), max_input=1.0),
    core.Table((0.25, 0.75), (0.5, 1.0), (0.0, 0.5)),
)


def test_version_1_opens_for_ever():
    """Never edit the sample: it stands for the files that users have saved."""
    models = core.load_amplifier(VERSION_1)
    by_hand = [
        0.8 * np.exp(1j * (0.25 + 1 / 3.25)),
        np.exp(-0.5j) / np.sqrt(2),
        0.875 * np.exp(0.25j),
        1.25,
        0.46875 + 0.0625j,
        0.75 * np.exp(0.25j),
    ]
    np.testing.assert_allclose([pa(0.5) for pa in models], by_hand)
    assert (models[0].max_input, models[0].nmse_db) == (0.9, -31.5)


@pytest.mark.parametrize(
    "pa", [*MODELS, MODELS, (GMP, MODELS[0]), MODELS[:1], core.Saleh(np.pi, 1 / 3)]
)
def test_a_model_comes_back_exactly(tmp_path, pa):
    core.save_amplifier(pa, tmp_path / "pa.json", description="Prüfstand 2")
    assert repr(core.load_amplifier(tmp_path / "pa.json")) == repr(pa)


def test_every_built_in_model_is_in_the_sample():
    built_in = {
        model
        for model in core.Amplifier.__subclasses__()
        if ".core.amplifiers." in model.__module__
    }
    assert set(map(type, core.load_amplifier(VERSION_1))) == built_in - {core.Custom, core.Gmp}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_edited_on_windows(tmp_path, encoding):
    (tmp_path / "pa.json").write_text(VERSION_1.read_text().upper(), encoding, newline="\r\n")
    assert core.load_amplifier(tmp_path / "pa.json") == MODELS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3 .*update"),
        ('"format"', '"kind"', "not an amplifier model"),
        ('"max_input": 0.9', '"max_imput": 0.9', "amplifier 0 .*'max_imput' is unknown"),
        ('"beta_a": 1.0,', "", "lacks beta_a"),
        ('"beta_a": 1.0', '"beta_a": 1.0, "Beta_A": 2', "given twice"),
        ('"beta_a": 1.0', '"beta_a": 1,5', r"line \d+ .*decimal points"),
        ('"beta_a": 1.0', '"beta_a": NaN', "beta_a must be a finite number"),
        ('"beta_a": 1.0', '"beta_a": -1', "beta_a must be .*at least 0"),
        ('"beta_a": 1.0', '"beta_a": "1.0"', "without quotes"),
        ('"rapp"', '"volterra"', "amplifier 1 .*model must be one of"),
    ],
)
def test_a_bad_edit_is_named(tmp_path, old, new, message):
    (tmp_path / "pa.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"pa.json: .*{message}"):
        core.load_amplifier(tmp_path / "pa.json")


@pytest.mark.parametrize(("pa", "version"), [(MODELS, 1), (GMP, 2), ([MODELS[0], GMP], 2)])
def test_the_file_has_the_oldest_version_that_holds_it(tmp_path, pa, version):
    core.save_amplifier(pa, tmp_path / "pa.json")
    assert json.loads((tmp_path / "pa.json").read_text())["version"] == version


def test_version_2_opens_for_ever():
    """Never edit this sample either."""
    pa = core.load_amplifier(VERSION_2)
    np.testing.assert_allclose(pa([0.5, 1, 0, 0]), [0, 1, 1.5 + 0.5j, 1j])
    assert repr(pa) == repr(GMP)


@pytest.mark.parametrize(
    ("encoding", "description"),
    [
        ("cp1252", "Prüfstand, 25 °C"),
        ("cp1251", "Усилитель мощности"),
        ("shift_jis", "増幅器の性能"),  # its last byte is a backslash
        ("big5", "功率放大器"),
        ("gbk", "功率放大器 淺"),
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_a_description_in_a_legacy_code_page(tmp_path, encoding, description, indent):
    document = json.loads(VERSION_1.read_text()) | {"description": description}
    text = json.dumps(document, ensure_ascii=False, indent=indent)
    (tmp_path / "pa.json").write_text(text, encoding)
    assert core.load_amplifier(tmp_path / "pa.json") == MODELS


def test_a_function_cannot_be_saved(tmp_path):
    with pytest.raises(ValueError, match="tabulate"):
        core.save_amplifier(core.Custom(lambda x: x, max_input=1), tmp_path / "pa.json")
    assert not list(tmp_path.iterdir())
