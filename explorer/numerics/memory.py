"""Two ways to read memory faster: tell the processor what comes next, and join many short loops into one."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _define_prefetch(_context: Any, address_type: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        flag = ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        for_reading = flag(0)
        keep_close = flag(3)
        as_data = flag(1)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), for_reading, keep_close, as_data])

    return types.void(address_type), generate


#: Start fetching an address into the cache. It is only a hint, so an address beyond an array does no harm.
prefetch: Any = intrinsic(_define_prefetch)


def _define_flat(_context: Any, array_type: Any) -> Any:
    row_type = array_type.copy(ndim=1)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder, arguments[0])
        row = context.make_array(row_type)(context, builder)
        context.populate_array(
            row, data=array.data, shape=[array.nitems], strides=[array.itemsize], itemsize=array.itemsize, meminfo=None
        )
        return row._getvalue()

    return (row_type(array_type), generate) if array_type.layout == "C" else None


#: A contiguous array as one row, valid while the array lives. Unlike `ravel`, it works in a `lean` function.
flat: Any = intrinsic(_define_flat)
