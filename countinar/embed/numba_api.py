"""The compiled API for Numba's ``@njit`` code, with its constants.

An array argument takes a C-contiguous array of the declared type, or None for NULL; anything else
fails to compile. A single output is an array of one entry. Workspaces, models, streams and bit
generators are addresses, and 0 is NULL. `cnt_simulate` also takes a NumPy `Generator`. Calls are
direct, and work under ``nogil=True``, ``parallel=True`` and ``cache=True``.
"""

from typing import TYPE_CHECKING, Any

from countinar.core._lazy import import_extra as _import_extra
from countinar.embed import _declarations

_numba = _import_extra("numba", "numba", "countinar.embed.numba_api")
_types = _numba.types
_SCALARS = {"int": _types.intc, "int64_t": _types.int64, "double": _types.float64}


def _accepts(argument: _declarations.Argument, given: Any) -> bool:
    if not argument.is_pointer:
        is_real = argument.base == "double" and isinstance(given, _types.Float)
        return is_real or isinstance(given, _types.Integer | _types.Boolean)
    if isinstance(given, _types.NoneType):
        return True
    if argument.base == "void" and isinstance(given, _types.NumPyRandomGeneratorType):
        return True
    if argument.base not in _SCALARS:
        return isinstance(given, _types.Integer)
    return (
        isinstance(given, _types.Array)
        and given.dtype == _SCALARS[argument.base]
        and given.layout == "C"
        and given.aligned
        and (given.mutable or argument.is_const)
    )


def _numba_type(argument: _declarations.Argument) -> Any:
    return _types.intp if argument.is_pointer else _SCALARS.get(argument.base, _types.void)


def _bit_generator(context: Any, builder: Any, given: Any, value: Any) -> Any:
    """A bitgen_t on the stack. Numba keeps the fields of a generator's own, but not its address."""
    from numba.core import cgutils

    kind = _types.NumPyRandomBitGeneratorType("bit_generator")
    bits = context.make_helper(
        builder, kind, context.make_helper(builder, given, value).bit_generator
    )
    draws = [
        getattr(bits, f"fnptr_next_{name}") for name in ("uint64", "uint32", "double", "uint64")
    ]
    return cgutils.alloca_once_value(builder, cgutils.pack_array(builder, [bits.state, *draws]))


def _lower(
    context: Any, builder: Any, argument: _declarations.Argument, given: Any, value: Any
) -> Any:
    """The machine value of one argument."""
    if not argument.is_pointer:
        return context.cast(builder, value, given, _SCALARS[argument.base])
    pointer = context.get_value_type(_types.voidptr)
    if isinstance(given, _types.NoneType):
        return pointer(None)
    if isinstance(given, _types.Array):
        return builder.bitcast(context.make_array(given)(context, builder, value).data, pointer)
    if isinstance(given, _types.NumPyRandomGeneratorType):
        return builder.bitcast(_bit_generator(context, builder, given, value), pointer)
    return builder.inttoptr(context.cast(builder, value, given, _types.intp), pointer)


def _bind(function: _declarations.Function) -> Any:
    from llvmlite import binding, ir
    from numba.core import cgutils

    # Called by name, since cached code cannot hold an address. Code that was cached under
    # another ABI finds no such name.
    symbol = f"countinar_abi{_declarations.constants()['CNT_ABI_VERSION']}_{function.name}"
    binding.add_symbol(symbol, _declarations.address(function.name))
    result = _numba_type(function.result)

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        given = zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True)
        pairs = zip(function.arguments, given, strict=True)
        values = [_lower(context, builder, argument, *pair) for argument, pair in pairs]
        returned = ir.VoidType() if result is _types.void else context.get_value_type(result)
        prototype = ir.FunctionType(returned, [value.type for value in values])
        value = builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, symbol), values
        )
        return context.get_dummy_value() if result is _types.void else value

    def call(_: Any, *given: Any) -> Any:
        names = ", ".join(argument.name for argument in function.arguments)
        if len(given) != len(function.arguments):
            raise _numba.TypingError(
                f"{function.name} takes ({names}); got {len(given)} arguments."
            )
        for argument, kind in zip(function.arguments, given, strict=True):
            if not _accepts(argument, kind):
                raise _numba.TypingError(
                    f"{argument.name} of {function.name} is {argument.c_type}; got {kind}."
                )
        return result(_types.StarArgTuple.from_types(given)), generate

    call.__name__ = call.__qualname__ = function.name
    return _numba.extending.intrinsic(call)


def _bind_message() -> Any:
    """Numba's strings are not C's, so the messages become constants of the compiled code."""
    from countinar.embed import ctypes_api

    last = _declarations.constants()["CNT_NOT_IMPORTED"]
    texts = tuple(ctypes_api.cnt_message(status).decode() for status in range(-1, last + 1))

    def cnt_message(status: int) -> str:
        return texts[status + 1 if 0 <= status <= last else 0]

    return _numba.extending.register_jitable(cnt_message)


_API = _declarations.constants() | {
    entry.name: _bind_message() if entry.name == "cnt_message" else _bind(entry)
    for entry in _declarations.functions()
}
globals().update(_API)
__all__ = [*_API]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
