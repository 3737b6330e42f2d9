"""A function that runs as machine code.

Loading numba takes longer than most scans take to classify, so only a run that must compile loads it.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from types import CodeType
from typing import Any

import numpy as np

from sat_pointcloud.kernels import machine_code

Signature = tuple[str, ...]  # for each argument, its dtype and its number of axes, such as "float32:2"

_SCALARS = {"int64:0": ctypes.c_int64, "float64:0": ctypes.c_double}


class Kernel:
    """Takes integers, floats and C-contiguous arrays, and returns an integer or nothing. Releases the GIL.

    Another kernel may call it with anything that numba can type.
    """

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[str], object]) -> None:
        """`on_miss` is told the kernel's name, and has a chance to fill the cache before this compiles."""
        update_wrapper(self, function)
        self.function, self.name = function, f"{function.__module__}:{function.__name__}"
        self._on_miss, self._lock = on_miss, threading.Lock()
        self._entries: dict[Signature, Callable[..., int]] = {}

    def __call__(self, *arguments: Any) -> int:
        kinds, words = [], []
        for argument in arguments:
            if not isinstance(argument, np.ndarray):
                kinds.append("float64:0" if isinstance(argument, float | np.floating) else "int64:0")
                words.append(argument)
                continue
            if not (argument.flags.c_contiguous and argument.ndim):
                raise TypeError(f"{self.name} takes only C-contiguous arrays.")
            kinds.append(_kind(argument.dtype, argument.ndim))
            # numba's fields of an array. The first two are for counting references, which kernels do not.
            words += 0, 0, argument.size, argument.itemsize, argument.ctypes.data, *argument.shape
            words += argument.strides
        signature, result = tuple(kinds), (ctypes.c_int64 * 2)()  # and room for an exception
        entry = self._entries.get(signature) or self._load(signature)
        if entry(ctypes.addressof(result), ctypes.addressof(result) + 8, *words) not in (0, -2):  # -2 is None
            raise RuntimeError(f"{self.name} failed.")
        return result[0]

    def code(self, signature: Signature) -> bytes:
        """From the cache, or else into it."""
        key = self._key(signature)
        if code := key.read():
            return code
        self._on_miss(self.name)
        if code := key.read():
            return code
        from sat_pointcloud.kernels import compiling

        key.write(code := compiling.compiled(self, signature, len(_parameters(signature)), key.symbol))
        return code

    @cached_property
    def fingerprint(self) -> str:
        """All that the machine code follows from: the function, its constants, and the kernels it calls."""
        code, scope = self.function.__code__, self.function.__globals__
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        used = [scope[name] for name in code.co_names if name in scope]
        parts = [each.fingerprint for each in used if isinstance(each, Kernel)]
        numbers = [each for each in used if isinstance(each, int | float | tuple | np.generic)]
        return repr((code.co_code, code.co_names, constants, numbers, parts))

    def _key(self, signature: Signature) -> machine_code.Key:
        return machine_code.Key(self.function.__name__, f"{signature} {self.fingerprint}")

    def _load(self, signature: Signature) -> Callable[..., int]:
        with self._lock:
            if signature not in self._entries:
                machine_code.check_can_run()
                prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *_parameters(signature))
                address = machine_code.load(self.code(signature), self._key(signature).symbol)
                self._entries[signature] = prototype(address)
        return self._entries[signature]


@cache
def _kind(dtype: np.dtype, axes: int) -> str:
    return f"{dtype}:{axes}"


def _parameters(signature: Signature) -> list[Any]:
    """numba's calling convention: where the result goes, where an exception goes, and the flat arguments."""
    parameters: list[Any] = [ctypes.c_void_p] * 2
    for kind in signature:
        axes = int(kind.partition(":")[2])
        parameters += [ctypes.c_ssize_t] * (5 + 2 * axes) if axes else [_SCALARS[kind]]
    return parameters
