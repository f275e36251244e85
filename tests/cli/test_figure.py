import csv

import numpy as np
import pytest
from gnuradio import gr, rls_precoding
from gnuradio.rls_precoding.cli.main import main
from gnuradio.rls_precoding.core.studies.asymptote import asymptotic_lam
from support.flowgraphs import run


def columns(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


def draw(number, folder):
    picture = folder / "figure.png"
    assert main(["figure", number, "--output", str(picture)]) == 0
    assert picture.read_bytes().startswith(b"\x89PNG")
    return columns(picture.with_suffix(".csv"))


@pytest.fixture(scope="module")
def figure2(tmp_path_factory):
    return draw("2", tmp_path_factory.mktemp("figure2"))


def test_figure_1_meets_the_published_curve_and_takes_the_weaker_input(tmp_path, capsys):
    table = draw("1", tmp_path)
    published = np.isfinite(table["published_output_db"])
    assert published.sum() == 9
    assert table["output_db"][published] == pytest.approx(
        table["published_output_db"][published], abs=1e-4
    )
    assert "picks -4.60 dB" in capsys.readouterr().out


def test_the_overlay_is_the_published_data(figure2, data_dir):
    for name, column in columns(data_dir / "paper_fig2.csv").items():
        assert figure2[name if name == "xi" else f"published_{name}"].tolist() == column.tolist()


@pytest.mark.parametrize(
    ("curve", "tolerance_db"),
    [("asymptotic_d", 0.001), ("exact_d", 0.35), ("exact_d_tilde", 0.35), ("rzf_d_tilde", 0.35)],
)
def test_figure_2_meets_the_published_curve(figure2, curve, tolerance_db):
    assert figure2[curve] == pytest.approx(figure2[f"published_{curve}"], abs=tolerance_db)


def test_amp_reaches_the_exact_curve(figure2):
    assert figure2["amp_d"] == pytest.approx(figure2["exact_d"], abs=0.05)
    assert figure2["amp_fallbacks"].max() < 0.01  # or the curve would be the exact solver's


def test_predistorted_rzf_lies_between_rls_and_plain_rzf(figure2):
    assert np.all(figure2["exact_d_tilde"] < figure2["predistorted_rzf_d_tilde"])
    assert np.all(figure2["predistorted_rzf_d_tilde"] < figure2["rzf_d_tilde"])


def test_a_point_of_figure_2_through_a_flowgraph(figure2):
    point, users = 4, 25  # ξ = 2.6
    source = rls_precoding.symbol_source(users, "gaussian", length=20_000, seed=1)
    precoder = rls_precoding.rls_precoder(64, users, lam=asymptotic_lam(2.6), peak_power=1.0)
    channel = rls_precoding.mimo_channel(64, users, coherence=100, seed=1)
    probe = rls_precoding.rss_probe(users)
    top = gr.top_block()
    top.connect(source, precoder, rls_precoding.saleh_pa(64), channel, probe)
    top.connect(source, (probe, 1))
    top.msg_connect(channel, "csi", precoder, "csi")
    run(top)
    assert probe.counters()["vectors"] == 20_000
    assert probe.rss_db() == pytest.approx(figure2["published_exact_d_tilde"][point], abs=0.35)
    assert probe.rss_db() == pytest.approx(figure2["exact_d_tilde"][point], abs=0.15)
