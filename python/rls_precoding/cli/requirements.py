"""The oldest versions that the module works with. CMake, the .deb and `doctor` take them from here.

Run as a program, this prints what that Python lacks. It needs only the standard library.
"""

import importlib
import re
from collections.abc import Iterable

OLDEST = {
    "gnuradio": "3.10.1",
    "numpy": "1.24",
    "scipy": "1.10",
    "matplotlib": "3.6",
    "h5py": "3.7",
    "tqdm": "4.64",
}


def faults(names: Iterable[str]) -> str:
    """Say which of these libraries are missing or too old, if any."""
    return "; ".join(filter(None, map(_fault, names)))


def _fault(name: str) -> str | None:
    try:
        module = importlib.import_module("gnuradio.gr" if name == "gnuradio" else name)
    except Exception:  # a library built for another NumPy may raise anything
        return f"{name} does not import"
    if name == "gnuradio":  # its full version may be the name of a commit
        found = f"{module.major_version()}.{module.api_version()}.{module.minor_version()}"
    else:
        found = module.__version__
    if _numbers(found) < _numbers(OLDEST[name]):
        return f"{name} {found} is older than {OLDEST[name]}"
    return None


def _numbers(version: str) -> list[int]:
    return [int(each) for each in re.findall(r"\d+", version)]


if __name__ == "__main__":
    print(faults(OLDEST))
