"""Loads the C++ kernel, or says why it cannot. Nothing falls back to NumPy unasked."""

import importlib
import sys

try:
    kernel = importlib.import_module(".._kernel", __package__)
except ImportError as error:
    raise ImportError(
        f"the gr-onebit kernel does not load in {sys.executable}: {error}. Run `onebit doctor`"
    ) from error
