"""Loading numba, which is a large share of a short run, without the parts that we have no use for."""

import sys
from contextlib import suppress
from importlib import import_module

_BLAS = "scipy.linalg.cython_blas"


def load_numba() -> None:
    """Do the imports that the first kernel would do, but faster. Only speed depends on this call.

    numba imports all of scipy.linalg only to learn whether its `np.convolve` can use BLAS. Hiding it for
    that moment costs no kernel anything: `np.dot` and the like look for BLAS again when they are compiled.
    """
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]
    try:
        with suppress(ImportError):
            import_module("numba.np.arraymath")
    finally:
        del sys.modules[_BLAS]
