"""Companion's block definitions, the examples, and the demo."""

import os
import re
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from gnuradio import gr, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.installation import blocks_dir, environment, examples_dir
from gnuradio.rls_precoding.cli.main import main
from support.companion import grcc, load, platform, qt_program
from support.flowgraphs import Sink, logged, run, through
from support.signals import gaussian

IDS = sorted(path.name.split(".")[0] for path in blocks_dir().glob("rls_precoding_*.block.yml"))
EXAMPLES = sorted(examples_dir().rglob("*.grc"))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Values for the fields that have no usable default."""
    folder = tmp_path_factory.mktemp("files")
    core.save_amplifier(core.Rapp(), folder / "pa.json")
    np.save(folder / "h.npy", np.ones((64, 16), complex))
    np.save(folder / "calibration.npy", np.ones(64, complex))
    names = {"pa_file": "pa.json", "file": "h.npy", "calibration_file": "calibration.npy"}
    return {field: str(folder / name) for field, name in names.items()}


def dialogs(block_id):
    """Yield the defaults, and then each other choice of each drop-down list."""
    yield {}
    for name, field in platform().make_flow_graph().new_block(block_id).params.items():
        yield from ({name: str(option)} for option in field.options if option != field.default)


# What a choice needs besides, for a valid block.
NEEDS = {
    ("tuning", "noise"): {"noise_power": "0.01"},
    ("tuning", "support"): {"support": "dac"},
    ("tuning", "lam"): {"papr_db": "7"},
    ("selection", "channel"): {"rf_chains": "32", "tolerance": "1e-3", "max_iterations": "50"},
    ("source", "given"): {"channels": "[[1j] * 16] * 64"},
    ("pa_source", "model"): {"pa": "[rls_precoding.core.Rapp()] * 64"},
    ("model", "saleh"): {"alpha_a": "[2.0, 2.1]"},
    ("method", "mmse"): {"noise_power": "0.1"},
}


def build(block_id, values, making=True):
    """Fill in a dialog. Return Companion's block, and what its code makes."""
    flowgraph = platform().make_flow_graph()
    dialog = flowgraph.new_block(block_id)
    for name, value in ({"id": "specimen"} | values).items():
        if name in dialog.params:
            dialog.params[name].set_value(value)
    for _ in range(2):  # the second pass sees the imports
        flowgraph.rewrite()
    dialog.validate()
    errors = [text for _, text in dialog.iter_error_messages() if "not connected" not in text]
    assert errors == [], values
    if not making:
        return dialog, None
    names = make(dialog)
    for callback in dialog.get_callbacks():
        if not callback.endswith((".", "(None)")):  # Companion drops those without a variable
            assert eval(callback, names) is not False, callback
    return dialog, names["self"].specimen


def make(dialog):
    """Run a dialog's code, and return its variables. What it makes is `self.specimen`."""

    class Top:
        def set_specimen(self, value):
            self.specimen = value

    names = {"self": Top()}
    exec(dialog.templates.render("imports"), names)
    code = dialog.templates.render("var_make")
    exec(code or f"self.specimen = {dialog.templates.render('make')}", names)
    return names


def stream_sizes(ports):
    sizes = {"complex": 8, "float": 4, "int": 4, "byte": 1}
    return [sizes[p.dtype] * p.vlen for p in ports if p.domain == "stream" and not p.hidden]


@pytest.mark.parametrize("block_id", IDS)
def test_each_choice_in_a_dialog_makes_a_block_with_its_ports(block_id, files):
    for choice in dialogs(block_id):
        needs = NEEDS.get(next(iter(choice.items()), None), {})
        dialog, made = build(block_id, files | choice | needs)
        assert dialog.category[-1] == "RLS Precoding"
        assert dialog.documentation[""]
        if dialog.is_variable:
            assert all(isinstance(each, core.Amplifier) for each in np.ravel(made))
            continue
        assert type(made).__name__ == block_id.removeprefix("rls_precoding_")
        assert stream_sizes(dialog.sinks) == [item.itemsize for item in made.in_sig()]
        assert stream_sizes(dialog.sources) == [item.itemsize for item in made.out_sig()]
        required = [p for p in dialog.sources if p.domain == "stream" and not p.optional]
        assert len(required) == made.output_signature().min_streams()
        for ports, actual in (
            (dialog.sinks, made.message_ports_in()),
            (dialog.sources, made.message_ports_out()),
        ):
            declared = {port.key for port in ports if port.domain == "message"}
            assert declared == set(re.findall(r"\b[a-z]\w*", str(actual))) - {"system"}


@pytest.mark.parametrize("block_id", IDS)
def test_every_callback_survives_a_bad_value(block_id, files, capfd):
    """An exception in a callback would abort a Qt program."""
    tried = set()
    for choice in dialogs(block_id):
        needs = NEEDS.get(next(iter(choice.items()), None), {})
        dialog, _ = build(block_id, files | choice | needs, making=False)
        for callback in set(callbacks_with_a_knob(dialog)) - tried:
            tried.add(callback)
            names = make(dialog)
            before = names["self"].specimen
            for bad in "nonsense", np.nan, {"no": "number"}:
                result = eval(callback, names | {"knob": bad})
                assert names["self"].specimen is before, (callback, bad)
                assert dialog.is_variable or result is False, (callback, bad)
            assert dialog.is_variable or "keeps the old value" in logged(capfd), callback
    assert tried or "precoder" not in block_id


def callbacks_with_a_knob(dialog):
    """Yield the callbacks that Companion writes if one field at a time holds a variable."""
    for name, field in dialog.params.items():
        if name != "id" and not field.is_enum():
            value, field.value = field.value, "knob"
            yield from (each for each in dialog.get_callbacks() if re.search(r"(?<!')knob", each))
            field.value = value


@pytest.mark.parametrize("block_id", IDS)
def test_a_dialogs_errors_are_sentences(block_id):
    for rule in platform().blocks[block_id].asserts:
        assert re.search(
            r"""\bor\s+rls_precoding\.dialog_error\(\s*f?["'].+\.["']\)$""", rule, re.S
        )


@pytest.mark.parametrize("kind", ["rls", "linear"])
def test_a_fresh_precoder_has_the_recommended_settings_and_a_saved_one_its_own(kind, rng):
    block_id, sizes = f"rls_precoding_{kind}_precoder", {"antennas": "16", "users": "4"}
    precoder = {"rls": core.RlsPrecoder, "linear": core.LinearPrecoder}[kind]
    h, s = gaussian(rng, 16, 4) / 40, gaussian(rng, 50, 4)

    dialog, fresh = build(block_id, sizes)
    assert dialog.params["pa_source"].hide == "none"
    assert fresh.set_channel(h)
    recommended = precoder(h, rho="auto", lam="auto", evm_db=-29.1, normalize=True)
    np.testing.assert_array_equal(through(fresh, s), recommended(s))

    flowgraph = platform().make_flow_graph()
    saved = {"name": "specimen", "id": block_id, "parameters": sizes, "states": {}}
    flowgraph.import_data(flowgraph.export_data() | {"blocks": [saved]})
    old = make(flowgraph.get_block("specimen"))["self"].specimen
    assert old.set_channel(h)
    np.testing.assert_array_equal(through(old, s), precoder(h)(s))
    assert flowgraph.export_data()["blocks"][0]["parameters"]["tuning"] == "fixed"


def test_a_fresh_probe_measures_in_a_fresh_precoders_channel_and_a_saved_one_in_its_own():
    probe, precoder = (f"rls_precoding_{name}" for name in ("spectrum_probe", "wideband_precoder"))
    flowgraph = platform().make_flow_graph()
    widths = [flowgraph.new_block(each).params["bandwidth"].value for each in (probe, precoder)]
    assert widths[0] == widths[1]
    saved = {"name": "specimen", "id": probe, "parameters": {"rolloff": "0.5"}, "states": {}}
    flowgraph.import_data(flowgraph.export_data() | {"blocks": [saved]})
    assert flowgraph.get_block("specimen").params["bandwidth"].value == "0"


SMALL = {"antennas": "16", "users": "4", "tuning": "fixed", "normalize": "False"}
AUTO = {"rho": "auto", "lam": "auto"}
RAPPS = [core.Rapp(saturation=0.5 + m / 16) for m in range(16)]


@pytest.mark.parametrize(
    ("fields", "keywords"),
    [
        ({"solver": "amp"}, {"solver": "amp"}),
        ({"support": "envelope"}, {"support": core.ConstantEnvelope()}),
        ({"support": "psk", "psk_order": "5"}, {"support": core.Psk(5)}),
        ({"support": "dac", "dac_bits": "3"}, {"support": core.Dac(3)}),
        ({"rf_chains": "8"}, {"rf_chains": 8}),
        ({"rf_chains": "8", "selection": "channel"}, {"rf_chains": 8, "selection": "channel"}),
        ({"l1": "0.1"}, {"l1": 0.1}),
        ({"tuning": "rho", "papr_db": "4"}, {"rho": "auto", "papr_db": 4}),
        ({"tuning": "lam", "papr_db": "7"}, {"lam": "auto", "papr_db": 7}),
        (
            {"tuning": "evm", "evm_db": "-25", "modulation": "'qpsk'", "symbol_power": "2"},
            AUTO | {"evm_db": -25, "modulation": "qpsk", "symbol_power": 2},
        ),
        (
            {"tuning": "noise", "noise_power": "0.01", "csi_error": "0.02"},
            AUTO | {"noise_power": 0.01, "csi_error": 0.02},
        ),
        ({"tuning": "support", "support": "dac"}, AUTO | {"support": core.Dac(1)}),
        ({"normalize": "'users'"}, {"normalize": "users"}),
        ({"user_power": "[1, 2, 3, 4]"}, {"user_power": [1, 2, 3, 4]}),
        ({"normalize": "True", "rho": "2"}, {"normalize": True, "rho": 2}),
        ({"peak_power": "[0.2, 0.6] * 8"}, {"peak_power": [0.2, 0.6] * 8}),
        ({"rho": "6", "max_iterations": "1"}, {"rho": 6, "max_iterations": 1}),
        (
            {"theta": "0.2", "regularizer": "lambda u: abs(u)**4"},
            {"theta": 0.2, "regularizer": lambda u: abs(u) ** 4},
        ),
        (
            {
                "pa_source": "model",
                "pa": "[rls_precoding.core.Rapp(1, 0.5 + m / 16) for m in range(16)]",
            },
            {"pa": RAPPS},
        ),
    ],
    ids=lambda each: "-".join(each),
)
def test_the_precoders_dialog_reaches_the_solver(fields, keywords, rng):
    h, s = gaussian(rng, 16, 4) / 4, gaussian(rng, 50, 4)
    _, block = build("rls_precoding_rls_precoder", SMALL | fields)
    assert block.set_channel(h)
    x = through(block, s)
    np.testing.assert_array_equal(x, core.RlsPrecoder(h, **keywords)(s))
    assert not np.array_equal(x, core.RlsPrecoder(h)(s))


@pytest.mark.parametrize(
    "fields",
    [
        {"solver": "amp", "support": "dac"},
        {"solver": "amp", "l1": "0.1"},
        {"solver": "amp", "rf_chains": "8"},
        {"support": "psk", "l1": "0.1"},
        {"support": "psk", "rf_chains": "8"},
    ],
    ids="-".join,
)
def test_the_dialog_refuses_what_the_solver_would(fields):
    with pytest.raises(AssertionError, match=r"AMP|Support"):
        build("rls_precoding_rls_precoder", fields)


@pytest.mark.parametrize("kind", ["rls", "linear"])
@pytest.mark.parametrize(
    "fields",
    [
        {"support": "envelope", "tuning": "rho"},
        {"support": "psk", "tuning": "lam"},
        {"support": "dac", "tuning": "rho"},
        {"support": "dac", "theta": "0.1"},
    ],
)
def test_both_dialogs_refuse_what_a_support_rules_out(kind, fields):
    with pytest.raises(AssertionError, match=r"item: .(This|A) Support"):
        build(f"rls_precoding_{kind}_precoder", fields)


@pytest.mark.parametrize(
    "model", ["saleh", "rapp", "limiter", "ghorbani", "polynomial", "table", "function"]
)
def test_each_amplifier_model_is_undone_by_the_precoder(model, rng):
    h, s = gaussian(rng, 16, 4) / 4, gaussian(rng, 200, 4)
    _, pa = build("rls_precoding_amplifier_model", {"model": model})
    x = through(rls_precoding.rls_precoder(16, 4, h, pa=pa, rho=0.1, lam=1e-4), s)
    w = through(rls_precoding.amplifier(16, pa), x)
    assert np.mean(np.abs(w @ h - 0.1**0.5 * s) ** 2) < 1e-6


def test_every_block_has_a_dialog():
    exported = {name: getattr(rls_precoding, name) for name in rls_precoding.__all__}
    for name, value in exported.items():
        if isinstance(value, type) and issubclass(value, gr.sync_block):
            assert f"rls_precoding_{name}" in IDS


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc(EXAMPLES, folder)
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example_compiles(example, compiled):
    script = compiled / f"{example.stem}.py"
    compile(script.read_text(), script, "exec")


def python(*arguments, **options):
    variables = environment() | {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.run(
        command, env=variables, capture_output=True, text=True, timeout=60, **options
    )
    assert child.returncode == 0, child.stdout + child.stderr
    return child.stdout


def test_headless_example_ends_by_itself_and_reports(compiled):
    report = python(compiled / "downlink_headless.py", "--vectors", 3000)
    rls, predistorted, plain = map(float, re.findall(r"EVM +(\S+) dB", report))
    assert rls + 20 <= predistorted < plain - 3


def test_an_amplifier_model_carries_a_variable_to_precoder_and_amplifier(tmp_path, capfd):
    """Change the headless example as a user would, and then move the variable as a slider does."""
    example = yaml.safe_load((examples_dir() / "downlink_headless.grc").read_text())
    named = {block["name"]: block for block in example["blocks"]}
    example["blocks"] += [
        {"name": name, "id": kind, "parameters": fields, "states": named["lam"]["states"]}
        for name, kind, fields in [
            ("level", "variable", {"value": "2.0"}),
            ("model", "rls_precoding_amplifier_model", {"saturation": "[level, 2 * level] * 32"}),
        ]
    ]
    chosen = {"pa_source": "model", "pa": "model"}
    named["precoder_rls"]["parameters"] |= chosen | {"peak_power": "level ** 2 / 2"}
    named["pa_rls"] |= {"id": "rls_precoding_amplifier", "parameters": chosen}
    (tmp_path / "changed.grc").write_text(yaml.safe_dump(example))
    grcc([tmp_path / "changed.grc"], tmp_path)

    top = load(tmp_path / "downlink_headless.py")(vectors=1000)
    for level in 0.25, 4.0, 0.5:  # far enough that the old peak and the new model conflict
        top.set_level(level)
    time.sleep(0.4)
    assert "keeps the old value" not in logged(capfd)
    driven, emitted = Sink(top, top.precoder_rls), Sink(top, top.pa_rls)
    run(top)
    x, w = driven.data(), emitted.data()
    for antenna, saturation in enumerate([0.5, 1.0]):
        expected = core.Rapp(saturation=saturation)(x[:, antenna])
        np.testing.assert_allclose(w[:, antenna], expected, atol=1e-5)
    assert np.abs(w).max() ** 2 == pytest.approx(0.125, 1e-3)
    assert top.receiver_rls.evm_db() < -45


QT = """
wait_until(lambda: top.rss_rls.rss_db() + 15 < top.rss_rzf.rss_db() < -20)
top.set_papr_db(2.0)
wait_until(lambda: top.rss_rls.rss_db() > -35)
top.set_noise_db(0)
wait_until(lambda: top.receiver_rls.evm_db() > -8 and top.rss_rls.rss_db() < -25)
"""


def test_qt_example_follows_its_sliders(compiled):
    python("-c", qt_program("downlink_qt", QT), cwd=compiled)


def test_demo(tmp_path, capsys):
    picture = tmp_path / "picture.png"
    assert main(["demo", "--vectors", "4000", "--output", str(picture)]) == 0
    rows = re.findall(r"^([\w ]+?) +(\S+) dB +(\S+) dB +(\S+) dB", capsys.readouterr().out, re.M)
    assert [row[0] for row in rows] == ["RLS", "Predistorted RZF", "Plain RZF"]
    power, _, evm = np.array([row[1:] for row in rows], float).T
    assert power == pytest.approx(-5, abs=0.2)
    assert evm[0] + 20 <= evm[1] < evm[2]
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", [["--vectors", "5"], ["--output", "missing/picture.png"]])
def test_demo_refuses_a_bad_option_before_it_runs(arguments, capsys):
    assert main(["demo", *arguments]) != 0
    printed = capsys.readouterr()
    assert arguments[0] in printed.err
    assert not printed.out


def test_demo_opens_companion_on_copies_and_keeps_the_users_changes(tmp_path, monkeypatch):
    companion = tmp_path / "gnuradio-companion"
    companion.write_text('#!/bin/sh\necho "$GRC_BLOCKS_PATH $*" > called\n')
    companion.chmod(0o755)
    (tmp_path / "downlink_qt.grc").write_text("changed")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--companion"]) == 0
    folder, *opened = (tmp_path / "called").read_text().split()
    assert folder == str(blocks_dir())
    assert all((tmp_path / name).exists() for name in opened)
    assert (tmp_path / "downlink_qt.grc").read_text() == "changed"
