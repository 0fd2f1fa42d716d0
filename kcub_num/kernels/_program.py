"""A formula as straight-line code, which Numba compiles into the loops over packs of columns.

A program is part of its own Numba type. So each gets loops of its own, which are cached like any.
"""

import hashlib
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

from kcub_num.kernels._arithmetic import Arithmetic
from kcub_num.support._simd import LANES, PACK, VECTOR, broadcast, lanewise

Step = tuple[Any, ...]  # a name, and then numbers of earlier steps, or of what it reads
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {"abs": "llvm.fabs", "sqrt": "llvm.sqrt", "floor": "llvm.floor"}
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # the first is short
_EXP_DEGREE = 13  # Taylor's remainder on ±ln(2)/2 is then 4e-18
_EXP_RANGE = -708.0, 709.0  # in which the result is a normal number
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@dataclass(frozen=True)
class Program:
    """`outputs` are numbers of steps. Each coordinate has so many `features` and `constants`."""

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    features: int
    constants: int


class Tracer(Arithmetic):
    """Notes the steps instead of doing them. A value is the number of its step."""

    def __init__(self) -> None:
        self.steps: list[Step] = []

    def number(self, value: Fraction) -> int:
        return self.call("number", float(value))

    def call(self, name: str, *arguments: Any) -> int:
        self.steps.append((name, *arguments))
        return len(self.steps) - 1

    def where(self, margin: int, then: int, otherwise: int) -> int:
        return self.call("where", margin, then, otherwise)


class ProgramType(types.Dummy):
    """It holds nothing at run time."""

    def __init__(self, program: Program) -> None:
        self.program = program
        super().__init__(name=repr(program))

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A short name for the compiled symbols."""
        return "Program" + hashlib.sha256(self.name.encode()).hexdigest()[:16], ()


register_model(ProgramType)(models.OpaqueModel)
_type_of = cache(ProgramType)  # which each call from Python asks for
typeof_impl.register(Program)(lambda program, context: _type_of(program))
unbox(ProgramType)(lambda kind, value, c: NativeValue(c.context.get_dummy_value()))


class _Emitter:
    """Writes LLVM's instructions for the functions on packs."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    @staticmethod
    def number(value: float) -> Any:
        return VECTOR([value] * LANES)

    def _select(self, a: Any, relation: str, b: Any, then: Any, otherwise: Any) -> Any:
        return self._builder.select(self._builder.fcmp_ordered(relation, a, b), then, otherwise)

    def _exp(self, x: Any) -> Any:
        """2^k exp(x − k ln 2), since the C library has no exponential of a whole pack."""
        builder, number, integers = self._builder, self.number, ir.VectorType(ir.IntType(64), LANES)

        def fma(a: Any, b: Any, c: Any) -> Any:
            return lanewise(builder, "llvm.fmuladd", [a, b, c])

        shifted = fma(x, number(1 / math.log(2)), number(_ROUNDER + 1023))
        k = builder.fsub(shifted, number(_ROUNDER + 1023))
        rest = fma(k, number(-_LN2_LOW), fma(k, number(-_LN2_HIGH), x))
        series = number(1 / math.factorial(_EXP_DEGREE))
        for order in reversed(range(_EXP_DEGREE)):
            series = fma(series, rest, number(1 / math.factorial(order)))
        power = builder.shl(builder.bitcast(shifted, integers), integers([52] * LANES))
        value = builder.fmul(series, builder.bitcast(power, VECTOR))
        value = self._select(x, "<", number(_EXP_RANGE[0]), number(0), value)
        return self._select(x, ">", number(_EXP_RANGE[1]), number(math.inf), value)

    def _by_lane(self, name: str, arguments: list[Any]) -> Any:
        """A function of the C library."""
        builder, double = self._builder, ir.DoubleType()
        signature = ir.FunctionType(double, [double] * len(arguments))
        function = cgutils.get_or_insert_function(builder.module, signature, name)
        result = VECTOR(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = builder.call(function, [builder.extract_element(a, lane) for a in arguments])
            result = builder.insert_element(result, value, lane)
        return result

    def call(self, name: str, arguments: list[Any]) -> Any:
        a, zero = arguments[0], self.number(0)
        if name in _INSTRUCTIONS:
            return getattr(self._builder, _INSTRUCTIONS[name])(*arguments, flags=("contract",))
        if name in _INTRINSICS:
            return lanewise(self._builder, _INTRINSICS[name], arguments)
        if name in ("max", "min"):
            return self._select(a, ">" if name == "max" else "<", arguments[1], *arguments)
        if name == "where":
            return self._select(a, ">=", zero, *arguments[1:])
        if name == "sign":
            below = self._select(a, "<", zero, self.number(-1), zero)
            return self._select(a, ">", zero, self.number(1), below)
        if name == "exp":
            return self._exp(a)
        return self._by_lane("pow" if name == "power" else name, arguments)


@intrinsic
def _run(context: Any, code: Any, constants: Any, x: Any, y: Any, j: Any) -> Any:
    program, result = code.program, types.UniTuple(PACK, len(code.program.outputs))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, constants, x, y, j = arguments
        emitter, values = _Emitter(builder), list[Any]()

        def place(start: Any, count: int, number: int, lanes: int = 1) -> Any:
            offset = builder.add(builder.mul(j, j.type(count * lanes)), j.type(number * lanes))
            return builder.gep(start, [offset])

        for name, *rest in program.steps:
            if name == "number":
                value = emitter.number(*rest)
            elif name == "constant":
                value = broadcast(builder, builder.load(place(constants, program.constants, *rest)))
            elif name == "row":
                value = broadcast(builder, builder.load(place(x, program.features, *rest)))
            elif name == "column":
                pack = place(y, program.features, rest[0], LANES)
                value = builder.load(builder.bitcast(pack, VECTOR.as_pointer()), align=8)
            else:
                value = emitter.call(name, [values[step] for step in rest])
            values.append(value)
        return context.make_tuple(builder, result, [values[step] for step in program.outputs])

    return result(code, constants, x, y, types.intp), emit


# ``run(program, constants, x, y, j)``: the outputs for coordinate j of a row and a pack of columns.
run: Any = _run
