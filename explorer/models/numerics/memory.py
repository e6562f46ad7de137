"""Telling the processor what memory comes next."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _define_prefetch(_context: Any, address_type: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        for_reading, keep_close, as_data = flag(0), flag(3), flag(1)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), for_reading, keep_close, as_data])

    return types.void(address_type), generate


#: Start fetching an address into the cache. It is only a hint, so an address beyond an array does no harm.
prefetch: Any = intrinsic(_define_prefetch)
