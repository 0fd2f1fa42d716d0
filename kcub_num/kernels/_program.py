"""A formula as straight-line code, which Numba compiles into the loops over packs of columns.

A program is part of its own Numba type. So each gets loops of its own, which are cached like any.
"""

import hashlib
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import (
    NativeValue,
    get_cython_function_address,
    intrinsic,
    models,
    register_model,
    typeof_impl,
    unbox,
)
from scipy.special import cython_special

from kcub_num.kernels._arithmetic import Arithmetic
from kcub_num.kernels._functions import FUNCTIONS
from kcub_num.support._simd import LANES, PACK, VECTOR, broadcast, lanewise

_typed: Any = intrinsic  # the decorated functions take `context` only while they are compiled
Step = tuple[Any, ...]  # a name, and then numbers of earlier steps, or of what it reads
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {"Abs": "llvm.fabs", "sqrt": "llvm.sqrt", "floor": "llvm.floor"}
_PLACE_IN_PAIR = {"Si": 0, "Ci": 1, "Shi": 0, "Chi": 1}  # SciPy computes these two at a time
_IN_SCIPY = {f.compiled for f in FUNCTIONS.values() if f.compiled and "scipy." in f.compiled}
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # the first is short
_EXP_DEGREE = 13  # Taylor's remainder on ±ln(2)/2 is then 4e-18
_EXP_RANGE = -708.0, 709.0  # in which the result is a normal number
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@dataclass(frozen=True)
class Program:
    """`outputs` are numbers of steps. Each coordinate has so many `features` and `constants`.

    If the first output is p exp(a), `split` may hold the numbers of the steps for p and a.
    """

    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    features: int
    constants: int
    split: tuple[int, ...] = ()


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


@cache
def _link(symbol: str) -> None:
    """Tell LLVM where the real version of a function of SciPy's is. Its complex one is passed over.

    The code holds the name and no address, and so can be cached.
    """
    pattern = rf"(__pyx_fuse_\d+)?{symbol.removeprefix('scipy.')}"
    (export,) = (
        name
        for name, capsule in cython_special.__pyx_capi__.items()
        if re.fullmatch(pattern, name) and "complex" not in repr(capsule)
    )
    binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, export))


class ProgramType(types.Dummy):
    """It holds nothing at run time."""

    def __init__(self, program: Program) -> None:
        for name, *_ in program.steps:
            if name in FUNCTIONS and FUNCTIONS[name].compiled in _IN_SCIPY:
                _link(FUNCTIONS[name].compiled)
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

    def _external(self, name: str, arguments: list[Any]) -> Any:
        """A call of the C library or of SciPy, on single numbers."""
        builder, double, symbol = self._builder, ir.DoubleType(), FUNCTIONS[name].compiled
        returned = double
        if name in _PLACE_IN_PAIR:
            pair = [cgutils.alloca_once(builder, double) for _ in range(2)]
            returned, arguments = ir.VoidType(), arguments + pair
        elif symbol in _IN_SCIPY:
            arguments = [*arguments, ir.IntType(32)(0)]  # Cython's flag for overridden methods
        signature = ir.FunctionType(returned, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, signature, symbol)
        value = builder.call(function, arguments)
        return builder.load(pair[_PLACE_IN_PAIR[name]]) if name in _PLACE_IN_PAIR else value

    def _by_lane(self, name: str, arguments: list[Any]) -> Any:
        """A function that has no form for whole packs."""
        builder, result = self._builder, VECTOR(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            value = self._external(name, [builder.extract_element(a, lane) for a in arguments])
            result = builder.insert_element(result, value, lane)
        return result

    def call(self, name: str, arguments: list[Any]) -> Any:
        a, zero = arguments[0], self.number(0)
        if name in _INSTRUCTIONS:
            return getattr(self._builder, _INSTRUCTIONS[name])(*arguments, flags=("contract",))
        if name in _INTRINSICS:
            return lanewise(self._builder, _INTRINSICS[name], arguments)
        if name in ("Max", "Min"):
            return self._select(a, ">" if name == "Max" else "<", arguments[1], *arguments)
        if name == "where":
            return self._select(a, ">=", zero, *arguments[1:])
        if name == "sign":
            below = self._select(a, "<", zero, self.number(-1), zero)
            return self._select(a, ">", zero, self.number(1), below)
        if name == "exp":
            return self._exp(a)
        value = self._by_lane(name, arguments)
        return self._builder.fadd(value, self.number(1)) if name == "zeta" else value  # from ζ − 1


def _evaluation(code: Any, wanted: tuple[int, ...], *pointers: Any) -> Any:
    """The signature and the code that give the `wanted` steps. LLVM drops those that are idle."""
    program, result = code.program, types.UniTuple(PACK, len(wanted))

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
        return context.make_tuple(builder, result, [values[step] for step in wanted])

    return result(code, *pointers, types.intp), emit


@_typed
def run(context: Any, code: Any, constants: Any, x: Any, y: Any, j: Any) -> Any:
    """A program's outputs, for coordinate j of the row x and the pack of columns y."""
    return _evaluation(code, code.program.outputs, constants, x, y)


@_typed
def run_split(context: Any, code: Any, constants: Any, x: Any, y: Any, j: Any) -> Any:
    """Likewise p and a, for a program whose output is p exp(a)."""
    return _evaluation(code, code.program.split, constants, x, y)


@_typed
def times_exp(context: Any, p: Any, a: Any) -> Any:
    """p exp(a) on packs. It is 0 where the exponential underflows, even if p has overflowed."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter, (p, a) = _Emitter(builder), arguments
        product = builder.fmul(p, emitter.call("exp", [a]))
        margin = builder.fsub(a, emitter.number(_EXP_RANGE[0]))
        return emitter.call("where", [margin, product, emitter.number(0)])

    return PACK(PACK, PACK), emit
