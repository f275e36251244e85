"""Rohde & Schwarz: an analyser's .iq.tar and .iqw, and a generator's .wv.

RsWaveform 0.5 does not serve here. It takes every .iq.tar as float32 and unpacks it into the
working folder, takes every .iqw as I and Q in turn, and rounds a .wv to 16-bit floats.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .notes import note
from .raw import Segment, raw_arrays, raw_samples
from .source import MAX_VALUES, StoredArray, check_size, decoding
from .tar import member_text, tar_members

ORDERS = ("iqiq", "iiqq")  # of an .iqw, which does not say which it has
_IQ_TAR_TYPES = {
    "int8": "ci8",
    "int16": "ci16",
    "int32": "ci32",
    "float32": "cf32",
    "float64": "cf64",
}
# A binary tag has its length, which counts the #, in its name. A text tag ends at the brace.
_WV_TAG = re.compile(rb"\s*\{([^:{}]*?)(?:-(\d{1,15}): ?#|:[^}]*\})")


def iq_tar_arrays(path: Path) -> list[StoredArray]:
    members = {Path(name).name: member for name, member in tar_members(path, ".iq.tar").items()}
    described = [member for name, member in members.items() if name.lower().endswith(".xml")]
    if len(described) != 1:
        raise ValueError("an .iq.tar holds one XML file and the samples; unpack any other archive")
    text = member_text(path, described[0])
    if "<!ENTITY" in text:  # which can swell to any size
        raise ValueError("its XML declares entities, which no instrument writes")
    with decoding(".iq.tar file"):
        fields = {node.tag: (node.text or "").strip() for node in ElementTree.fromstring(text)}
        data, datatype = members[fields["DataFilename"]], _IQ_TAR_TYPES[fields["DataType"]]
        channels, volts = (
            int(fields.get("NumberOfChannels", 1)),
            float(fields.get("ScalingFactor", 1)),
        )
    form = checks.choice("its Format", fields.get("Format"), ("complex", "polar"))
    channels = checks.integer("NumberOfChannels", channels, 1, MAX_VALUES)
    volts = checks.real("ScalingFactor", volts, above=0)
    if datatype.startswith("ci"):  # the factor is for counts, not for fractions of full scale
        volts *= 2 ** (int(datatype[2:]) - 1)
    stored = raw_samples(path, datatype, [Segment(0, data.offset_data, data.size)], channels)

    def window(start: int, stop: int) -> NDArray[Any]:
        values = stored.part(start, stop)
        with np.errstate(all="ignore"):  # an overflow is reported as any other
            if form == "polar":
                values = values.real * np.exp(1j * values.imag)
            return np.asarray(volts * values)

    return [replace(stored, read=lambda: window(0, max(stored.shape)), window=window)]


def wv_arrays(path: Path) -> list[StoredArray]:
    with path.open("rb") as file:
        position = 0
        while tag := _WV_TAG.match(file.read(1 << 20)):
            name, size = tag[1].strip().upper(), int(tag[2] or 0)
            if name == b"WWAVEFORM":
                raise ValueError("this waveform is encrypted; only the generator can read it")
            if name == b"WAVEFORM" and 0 < size <= path.stat().st_size - position - tag.end():
                return [raw_samples(path, "ci16", [Segment(0, position + tag.end(), size - 1)])]
            position = file.seek(position + tag.end() + size)
    raise ValueError("this .wv file has no whole WAVEFORM tag, so it is damaged or cut short")


def iqw_arrays(path: Path, order: str | None = None) -> list[StoredArray]:
    (paired,) = raw_arrays(path, "cf32")
    (count,) = paired.shape
    if order is None:
        middle = paired.part(count // 4, min(count, count // 4 + 65536))
        order = _sample_order(middle.view(np.float32).astype(float))
    if checks.choice("the option `sample_type`", order, ORDERS) == "iqiq":
        return [paired]

    def window(start: int, stop: int) -> NDArray[Any]:
        check_size([stop - start])
        i, q = (
            np.fromfile(path, "<f4", stop - start, offset=4 * (start + at)) for at in (0, count)
        )
        return np.column_stack([i, q]).view("<c8").ravel()

    return [replace(paired, read=lambda: window(0, count), window=window)]


def _sample_order(values: NDArray[np.float64]) -> str:
    """Neighbouring samples of an oversampled signal are alike, and I and Q of one are not."""
    pairs = values.reshape(-1, 2) - values.reshape(-1, 2).mean(axis=0)
    power = np.sum(pairs**2) / 2 + 1e-300
    within, across = pairs[:, 0] @ pairs[:, 1] / power, pairs[1:, 0] @ pairs[:-1, 0] / power
    order = "iiqq" if abs(within) > max(0.3, abs(across)) else "iqiq"
    is_clear = len(pairs) >= 256 and (within > 0.6 or (abs(within) < 0.2 and across > 0.3))
    wording = "all I, then all Q" if order == "iiqq" else "I and Q in turn"
    note(
        f"an .iqw does not state its order, and was read as {wording}; the option `sample_type` "
        "settles it, as iqiq or iiqq",
        warn=not is_clear,
    )
    return order
