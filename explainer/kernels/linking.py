"""Calls from one kernel to another.

Left to itself, numba turns every function into machine code, and then optimises a copy of it again within
each caller, and within each caller's caller. That took three quarters of the time to compile. Here a
function is either compiled only within its callers, or compiled once and called by its symbol.
"""

from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin

Function = Callable[..., Any]

_loaders: dict[Function, Callable[[], None]] = {}
_shared: dict[Function, tuple[Dispatcher, Signature]] = {}


class _Fragment(JITCodeLibrary):
    """Code that is only ever linked into a caller, which optimises it and makes the machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def link_inline(function: Function) -> None:
    """Let kernels call the function. It counts no references, so it must neither make nor return an array."""

    @cache
    def compiled_for(arguments: tuple[types.Type, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
        flags.nrt = False
        flags.error_model = "numpy"
        context = cpu_target.target_context
        library = _Fragment(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, arguments, None, flags, {}, library
        )

    def emit(context: Any, builder: Any, signature: Signature, values: Any) -> Any:
        compiled = compiled_for(signature.args)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)

    _register(function, lambda given: compiled_for(tuple(map(types.unliteral, given))).signature, emit)
    _loaders[function] = cache(partial(load_callees, function))


def link_shared(function: Function, signature: Signature, dispatcher: Dispatcher) -> None:
    """Let kernels call the function, which then runs the dispatcher's one compiled copy."""
    symbol = _symbol(function)
    _shared[function] = dispatcher, signature

    @cache
    def load() -> None:
        dispatcher.compile(signature)
        compiled = dispatcher.overloads[signature.args]
        binding.add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    def emit(context: Any, builder: Any, _: Signature, values: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(signature.return_type, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
        status, result = convention.call_function(
            builder, callee, signature.return_type, signature.args, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    _register(function, lambda _: signature, emit)
    _loaders[function] = load


def load_callees(function: Function) -> None:
    """Define the symbols that a kernel's code needs. Loading it without them would end the process.

    They are found by the names that it uses, so a kernel must call another by a plain global name.
    """
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, Dispatcher):
            load_callees(callee.py_func)
        elif isinstance(callee, FunctionType) and callee in _loaders:
            _loaders[callee]()


def shared_dispatcher(function: Any) -> tuple[Dispatcher, Signature]:
    return _shared[function]


def stop_loading_callees() -> None:
    """Let a kernel be compiled before those that it calls. The process can then run none of them."""
    for function in _shared:
        binding.add_symbol(_symbol(function), 1)
    _loaders.clear()


def _symbol(function: Function) -> str:
    return f"inlier.{function.__module__}.{function.__qualname__}"


def _register(function: Function, signature_for: Callable[[Any], Signature], emit: Function) -> None:
    class Template(AbstractTemplate):
        """Numba's means of finding the types of a call."""

        key = function

        def generic(self, arguments: Any, keywords: Any) -> Signature | None:
            return None if keywords else signature_for(arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(emit)
