"""Two things that a block's yml file cannot say by itself.

Companion has no hook for either, so both find the block on the call stack.
"""

import inspect
from typing import Any


def dialog_error(sentence: str) -> bool:
    """Show `sentence` as a block's error, in place of the source text of a failed assertion.

    In `asserts`: ${ lam >= 0 or rls_precoding.dialog_error("Lambda must not be negative.") }
    """
    caller = _locals_of("_run_asserts")
    if caller is None:
        return False  # Companion then quotes the assertion, and with it the sentence
    caller["self"].add_error_message(sentence)
    return True


def if_omitted(**released: str) -> None:
    """Give the fields that a saved flowgraph omits the defaults that they had when it was saved.

    Call it from the template `imports`, which Companion renders while it loads a block. A freshly
    dragged block is not loaded, and so keeps the defaults of its yml file.
    """
    caller = _locals_of("import_data")
    if caller is not None and "parameters" in caller:  # not the whole flowgraph's `import_data`
        for field in released.keys() - caller["parameters"].keys():
            caller["self"].params[field].set_value(released[field])


def _locals_of(function: str) -> dict[str, Any] | None:
    """Return the variables of the innermost running function of Companion with this name."""
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if frame.f_code.co_name == function and module.startswith("gnuradio.grc."):
            return dict(frame.f_locals)
        frame = frame.f_back
    return None
