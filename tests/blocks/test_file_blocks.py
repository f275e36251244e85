"""The File Sender and the File Receiver, with packets spoiled on purpose between them."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from support.flowgraphs import Sink, logged, run, tag

SIZE, ROOM = 40, 23  # bytes in a packet, and of the file in it


def send(folder, *contents, chunk=10_000, **keywords):
    """Return each user's packets."""
    for user, data in enumerate(contents):
        (folder / f"{user}").write_bytes(data)
    files = [folder / f"{user}" for user in range(len(contents))]
    top = gr.top_block()
    sink = Sink(top, rls_precoding.file_sender(files, SIZE, **keywords))
    run(top, chunk)
    assert sink.tags("packet_len") == [(start, SIZE) for start in range(0, len(sink.data()), SIZE)]
    return sink.data().T.reshape(len(contents), -1, SIZE)


def receive(path, packets, key="packet_len"):
    starts = np.cumsum([0, *map(len, packets)])
    tags = [tag(int(n), key, pmt.from_long(SIZE)) for n in starts[:-1]]
    top, block = gr.top_block(), rls_precoding.file_receiver(path, summary=False)
    top.connect(blocks.vector_source_b(np.concatenate(packets).tolist(), False, 1, tags), block)
    run(top, 7)
    assert block.error is None
    return block


@pytest.mark.parametrize("length", [0, 1, ROOM, ROOM + 1, 500])
def test_files_of_any_length_come_back_from_shuffled_packets(length, rng, tmp_path, capfd):
    contents = rng.bytes(length), rng.bytes(70)
    users = send(tmp_path, *contents, spare=0)
    np.testing.assert_array_equal(users, send(tmp_path, *contents, spare=0, chunk=7))
    for data, packets in zip(contents, users, strict=True):
        assert receive(tmp_path / "out", rng.permutation(packets)).percent() == 100
        assert (tmp_path / "out").read_bytes() == data
    assert not logged(capfd)


def test_spare_packets_make_up_for_the_first_and_the_last(rng, tmp_path):
    data = rng.bytes(300)
    (packets,) = send(tmp_path, data, spare=3)
    receive(tmp_path / "out", [packets[0][:9], *packets[2:-1]])
    assert (tmp_path / "out").read_bytes() == data


def test_a_file_of_zeros_is_sent_as_balanced_bits(tmp_path):
    assert np.unpackbits(send(tmp_path, bytes(1000))).mean() == pytest.approx(0.5, abs=0.06)


def test_a_damaged_packet_leaves_the_old_file_and_a_partial_one(rng, tmp_path, capfd):
    data, out = rng.bytes(3 * ROOM), tmp_path / "out"
    out.write_bytes(b"old")
    (packets,) = send(tmp_path, data, spare=0)
    packets[1, 20] ^= 4
    assert receive(out, packets).counters() == {"intact": 2, "damaged": 1, "missing": 1}
    assert out.read_bytes() == b"old"
    assert (tmp_path / "out.partial").read_bytes() == data[:ROOM] + bytes(ROOM) + data[-ROOM:]
    assert "1 of 3 packets are missing" in logged(capfd)


def test_two_files_of_one_length_are_not_mixed(rng, tmp_path):
    first, second = send(tmp_path, rng.bytes(2 * ROOM), rng.bytes(2 * ROOM), spare=0)
    assert receive(tmp_path / "out", [first[0], second[1]]).percent() == 50
    assert not (tmp_path / "out").exists()


def test_another_name_for_the_length_tag_is_reported(tmp_path, capfd):
    receive(tmp_path / "out", send(tmp_path, b"data")[0], key="length")
    assert "no packet with a tag packet_len" in logged(capfd)


@pytest.mark.parametrize(
    ("name", "argument", "cause"),
    [
        ("file_sender", "one.bin", "a list"),
        ("file_sender", ["missing.bin"], "no such file"),
        ("file_sender", ["/dev/zero"], "no such file"),
        ("file_receiver", "missing/out.bin", "no folder"),
        ("file_receiver", "", "must name the file"),
    ],
)
def test_a_bad_path_is_refused(name, argument, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(rls_precoding, name)(argument)
