"""From Python to machine code: numba types a function and lowers it, and LLVM does the rest, once."""

import builtins
import operator
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from types import FunctionType
from typing import Any, Protocol, runtime_checkable

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import codegen, compiler, compiler_lock, cpu
from numba.core.registry import cpu_target

from sat_pointcloud.kernels import machine_code
from sat_pointcloud.kernels.vector_code import PRIMITIVES, Primitive


@runtime_checkable
class Kernel(Hashable, Protocol):
    name: str
    function: Callable[..., Any]


@compiler_lock.global_compiler_lock
def compiled(kernel: Kernel, signature: Sequence[str], parameters: int, symbol: str) -> bytes:
    """An object file for `machine_code.load`. Its function must take so many machine `parameters`."""
    lowered = _lowered(kernel, tuple(map(_numba_type, signature)))
    if lowered.signature.return_type not in (numba.none, numba.int64):
        raise TypeError(f"{kernel.name} may return only an integer to Python.")
    module, machine = llvm.parse_assembly(lowered.library.get_llvm_str()), machine_code.target_machine()
    entry = module.get_function(lowered.fndesc.mangled_name)
    if len(list(entry.arguments)) != parameters:
        raise RuntimeError(f"numba {numba.__version__} has a new calling convention: install an older one.")
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "internal"
    entry.name, entry.linkage = symbol, "external"

    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Our inner loops are too short for these, which also take most of the time. See `vectors`.
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    # Anything else would be a part of numba, and a later run would crash for the lack of it.
    if needs := [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]:
        raise TypeError(f"{kernel.name} calls {needs[0]}, which is no part of a kernel.")
    return machine.emit_object(module)


def _numba_type(kind: str) -> Any:
    dtype, _, axes = kind.partition(":")
    item = numba.from_dtype(np.dtype(dtype))
    return numba.types.Array(item, int(axes), "C") if int(axes) else item


@cache
def _lowered(kernel: Kernel, kinds: tuple[Any, ...]) -> Any:
    function = kernel.function
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.error_model, flags.nrt = "numpy", False  # no arrays are made, so no references are counted
    scope = vars(builtins) | function.__globals__
    scope |= {name: _for_numba(scope[name]) for name in function.__code__.co_names if name in scope}
    contexts = cpu_target.typing_context, _Context.like(cpu_target.target_context)
    library = _Library(cpu_target.target_context.codegen(), kernel.name)
    lowered = compiler.compile_extra(
        *contexts, FunctionType(function.__code__, scope), kinds, None, flags, {}, library
    )
    library.finalize()
    return lowered


def _for_numba(value: Any) -> Any:
    if isinstance(value, Kernel):
        return _callee(value)
    return PRIMITIVES.get(value, value) if callable(value) else value


@cache
def _callee(kernel: Kernel) -> Primitive:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lowered = _lowered(kernel, signature.args)
        context.add_linking_libs([lowered.library])
        return context.call_internal(builder, lowered.fndesc, signature, arguments)

    return Primitive(lambda *kinds: _lowered(kernel, kinds).signature.return_type, emit)


# Only speed depends on the overrides below: one that a later numba no longer calls costs nothing else.


class _Context(cpu.CPUContext):
    """Takes every index as unsigned, which spares each a test for counting from the end."""

    @classmethod
    def like(cls, context: cpu.CPUContext) -> cpu.CPUContext:
        vars(twin := object.__new__(cls)).update(vars(context))
        return twin

    def get_function(self, fn: Any, sig: Any, *more: Any, **keywords: Any) -> Any:
        key = getattr(fn, "typing_key", fn)
        if key in (operator.getitem, operator.setitem) and isinstance(sig.args[0], numba.types.Array):
            array, index, *value = sig.args
            fn, sig = key, sig.replace(args=(array, _unsigned(index), *value))
        return super().get_function(fn, sig, *more, **keywords)


def _unsigned(index: Any) -> Any:
    if isinstance(index, numba.types.Tuple | numba.types.UniTuple):
        return numba.types.Tuple([_unsigned(each) for each in index.types])
    is_integer = isinstance(index, numba.types.Integer)
    return numba.types.Integer.from_bitwidth(index.bitwidth, signed=False) if is_integer else index


class _Library(codegen.JITCodeLibrary):
    """Links what numba lowers, and leaves it at that."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
