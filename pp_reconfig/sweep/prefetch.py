"""Ask for memory before it is needed: on a net beyond the cache, waiting is half the time."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 64


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load a record of a contiguous array. An index past its end is harmless."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        records = context.make_array(array)(context, builder, arguments[0]).data
        start = builder.bitcast(builder.gep(records, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read_data_and_keep = list(map(cgutils.int32_t, (0, 3, 1)))
        for offset in range(0, array.dtype.size, CACHE_LINE):
            builder.call(
                function, [builder.gep(start, [cgutils.intp_t(offset)]), *read_data_and_keep]
            )

    return types.void(array, types.intp), generate
