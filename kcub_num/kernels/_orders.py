"""The lowest orders P_1, P_2, … of the POD recurrence, held in the processor's registers.

A whole pack for each order would not fit. So the orders are held for some of a pack's lanes at a
time, and LLVM drops the work on the other lanes.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from kcub_num.support._simd import LANES, PACK

_typed: Any = intrinsic  # the decorated functions take `context` only while they are compiled


def lanes_for(count: int) -> int:
    """How many lanes of `count` orders fit into three quarters of the registers, beside η."""
    try:
        has_avx512 = binding.get_host_cpu_features().get("avx512f")
    except RuntimeError:  # LLVM cannot read the features on this platform
        has_avx512 = False
    room = 24 * 8 if has_avx512 else 12 * 4  # numbers; ARM's 24 · 2 are as many as AVX2's
    return min(2 ** max((room // count).bit_length() - 1, 2), LANES)


class _Orders(types.Type):
    def __init__(self, count: int) -> None:
        self.count, self.vector = count, ir.VectorType(ir.DoubleType(), lanes_for(count))
        super().__init__(name=f"Orders({count})")

    def places(self, builder: Any, pointer: Any) -> list[Any]:
        """Emit a pointer to the first lanes of each order's pack."""
        packs = (builder.gep(pointer, [ir.IntType(64)(i * LANES)]) for i in range(self.count))
        return [builder.bitcast(pack, self.vector.as_pointer()) for pack in packs]


@register_model(_Orders)
class _OrdersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.vector, kind.count))


@_typed(prefer_literal=True)
def load_orders(context: Any, pointer: Any, count: Any) -> Any:
    """The first lanes of a constant `count` of packs, from `pointer` on."""
    kind = _Orders(count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = kind.places(builder, arguments[0])
        return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])

    return kind(pointer, count), emit


@_typed
def store_orders(context: Any, pointer: Any, orders: Any) -> Any:
    """The inverse of `load_orders`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for i, place in enumerate(orders.places(builder, arguments[0])):
            builder.store(builder.extract_value(arguments[1], i), place, align=8)
        return context.get_dummy_value()

    return types.none(pointer, orders), emit


@_typed
def with_coordinate(context: Any, orders: Any, weighted: Any) -> Any:
    """P_ℓ + γη P_(ℓ−1) for each order, from the first lanes of the pack γη."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, p = orders.vector, cgutils.unpack_tuple(builder, arguments[0], orders.count)
        first_lanes = ir.VectorType(ir.IntType(32), vector.count)(list(range(vector.count)))
        a = builder.shuffle_vector(arguments[1], arguments[1], first_lanes)
        kind, name = ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{vector.count}f64"
        fma = cgutils.get_or_insert_function(builder.module, kind, name)
        for i in reversed(range(1, orders.count)):  # downwards, so that no order needs a copy
            p[i] = builder.call(fma, [a, p[i - 1], p[i]])
        return cgutils.pack_array(builder, [builder.fadd(a, p[0]), *p[1:]])

    return orders(orders, PACK), emit
