"""Amplifier models as versioned JSON. docs/amplifiers.md describes the format."""

import dataclasses
import json
import re
from collections.abc import Sequence
from typing import Any

from .. import checks
from ..amplifiers import Amplifier, Ghorbani, Gmp, Polynomial, Rapp, Saleh, SoftLimiter, Table
from .atomic import atomic_write
from .source import FilePath, listing, reading
from .text import parse_json, read_text

FORMAT = "gr-rls_precoding amplifier"
VERSION = 2  # added the model "gmp"
_MEMORYLESS_VERSION = 1

# A model's parameters are stored under the names of its fields.
_MODELS: dict[str, type[Amplifier]] = {
    "saleh": Saleh,
    "rapp": Rapp,
    "ghorbani": Ghorbani,
    "soft_limiter": SoftLimiter,
    "polynomial": Polynomial,
    "table": Table,
    "gmp": Gmp,
}
_NAMES = {model: name for name, model in _MODELS.items()}
# All else must be in the file: a default would silently stand in for a measured value.
_OPTIONAL = frozenset({"max_input", "nmse_db", "phase_offset", "phase"})
_KEYS = ("format", "version", "description", "amplifier", "amplifiers")
_COMPLEX_LISTS = ("coefficients", "taps", "input_taps", "output_taps")
_SPREAD_PAIR = re.compile(r"\[\n +([-+.e\d]+),\n +([-+.e\d]+)\n +\]")
_DESCRIPTION = re.compile(r'(?i)("description"\s*:\s*")(.*?)("\s*(?:,\s*"\w+"\s*:|\}\s*\Z))')


def save_amplifier(
    pa: Amplifier | Sequence[Amplifier], path: FilePath, *, description: str = ""
) -> None:
    """Write one model, or one for each antenna, as JSON. An earlier file survives any failure."""
    text = amplifier_text(pa, description)
    with atomic_write(path) as file:
        file.write(text.encode())


def load_amplifier(path: FilePath) -> Amplifier | tuple[Amplifier, ...]:
    """Read what `save_amplifier` wrote: a model, or a tuple with one for each antenna."""
    with reading(path) as file:
        return parse_amplifier(read_text(file))


def amplifier_text(pa: Amplifier | Sequence[Amplifier], description: str = "") -> str:
    """Return the file's text, in the oldest version of the format that holds these models."""
    if isinstance(pa, Sequence) and not isinstance(pa, str):
        checks.integer("the number of amplifiers", len(pa), 1, checks.MAX_ANTENNAS)
        models, body = pa, dict[str, Any](amplifiers=[_encoded(one) for one in pa])
    else:
        models, body = [pa], {"amplifier": _encoded(pa)}
    version = VERSION if any(one.has_memory for one in models) else _MEMORYLESS_VERSION
    document: dict[str, Any] = {"format": FORMAT, "version": version}
    if description:
        document["description"] = str(description)
    text = json.dumps(document | body, indent=2, allow_nan=False, default=_pair)
    return _SPREAD_PAIR.sub(r"[\1, \2]", text) + "\n"


def parse_amplifier(text: str) -> Amplifier | tuple[Amplifier, ...]:
    document = parse_json(_DESCRIPTION.sub(_without_stray_escapes, text)) if "{" in text else None
    if not isinstance(document, dict) or _word(document.get("format")) != FORMAT:
        raise ValueError(
            f'this is not an amplifier model, which is JSON with "format": "{FORMAT}"; '
            "`gr_rls_precoding fit-pa` makes one from measurements"
        )
    version = checks.integer("version", document.get("version"), 1)
    if version > VERSION:
        raise ValueError(
            f"it has version {version} of the format, and this release reads up to {VERSION}; "
            "update gr-rls_precoding"
        )
    _refuse_unknown(document, _KEYS)
    if ("amplifier" in document) == ("amplifiers" in document):
        raise ValueError('it must have either "amplifier" or a list "amplifiers"')
    if "amplifier" in document:
        return _decoded(document["amplifier"])

    entries = document["amplifiers"]
    if not isinstance(entries, list):
        raise ValueError('"amplifiers" must be a list, with one model for each antenna')
    checks.integer("the number of amplifiers", len(entries), 1, checks.MAX_ANTENNAS)
    models = []
    for antenna, entry in enumerate(entries):
        try:
            models.append(_decoded(entry))
        except ValueError as error:
            raise ValueError(f"amplifier {antenna} (counted from 0): {error}") from None
    return tuple(models)


def _without_stray_escapes(line: re.Match[str]) -> str:
    """In Shift JIS, GBK and Big5, the second byte of a character may read as a backslash."""
    return line[0] if line[0].isascii() else line[1] + re.sub(r'[\\"]', "", line[2]) + line[3]


def _encoded(pa: object) -> dict[str, Any]:
    if not isinstance(pa, Amplifier):
        raise ValueError(f"pa must be an amplifier or a list of them, not {pa!r:.60}")
    if type(pa) not in _NAMES:
        raise ValueError(
            f"a {type(pa).__name__} amplifier is code and cannot be saved; tabulate it with "
            "fit_amplifier(x, pa(x), model='table')"
        )
    fields = sorted(dataclasses.fields(pa), key=lambda field: field.name in _OPTIONAL)
    values = {field.name: getattr(pa, field.name) for field in fields if field.init}
    return {"model": _NAMES[type(pa)]} | {k: v for k, v in values.items() if v is not None}


def _pair(value: complex) -> list[float]:
    return [float(value.real), float(value.imag)]


def _decoded(entry: object) -> Amplifier:
    if not isinstance(entry, dict):
        raise ValueError(f'an amplifier must be an object with a "model", not {entry!r:.40}')
    model = _MODELS[checks.choice("model", _word(entry.get("model")), _MODELS)]
    names = [field.name for field in dataclasses.fields(model) if field.init]
    _refuse_unknown(entry, ["model", *names])
    given = {name: entry[name] for name in names if entry.get(name) is not None}
    missing = [name for name in names if name not in given and name not in _OPTIONAL]
    if missing:
        raise ValueError(f"the {_NAMES[model]} model lacks {listing(missing)}")
    return model(**{name: _parameter(name, value) for name, value in given.items()})


def _parameter(name: str, value: object) -> Any:
    if name == "terms" and isinstance(value, list):
        return [_term(entry) for entry in value]
    if name in _COMPLEX_LISTS and isinstance(value, list):
        return [_complex(name, entry) for entry in value]
    if isinstance(value, list) and name != "nmse_db":
        return [_real(name, entry) for entry in value]
    return _real(name, value)


def _term(value: object) -> tuple[Any, ...]:
    if not isinstance(value, list) or len(value) != 3:
        raise ValueError(f"a term must be [lag, envelope_lag, coefficients], not {value!r:.40}")
    return (*value[:2], _parameter("coefficients", value[2]))


def _complex(name: str, value: object) -> complex:
    if isinstance(value, list) and len(value) == 2:
        return complex(_real(name, value[0]), _real(name, value[1]))
    raise ValueError(f"each of {name} must be a pair [real, imaginary], not {value!r:.40}")


def _real(name: str, value: object) -> float:
    if isinstance(value, str):
        raise ValueError(f"{name} must be a number, without quotes, not {value!r:.40}")
    number = checks.real(name, value)
    return checks.real(name, number, -1e100, 1e100)  # beyond which its square overflows


def _word(value: object) -> object:
    return " ".join(value.lower().split()) if isinstance(value, str) else value


def _refuse_unknown(members: dict[str, Any], known: Sequence[str]) -> None:
    for key in members:
        if key not in known:
            raise ValueError(f"the key {key!r:.40} is unknown; the keys are {listing(known)}")
