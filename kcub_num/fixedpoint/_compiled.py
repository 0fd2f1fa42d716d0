"""The dense matrix of a semiseparable factor, assembled in fixed point by compiled loops."""

import math
from fractions import Fraction

import numpy as np

from kcub_num.fixedpoint._limbs import HEADROOM, LIMB, Limbs, count_for, split
from kcub_num.fixedpoint._node_scale import NodeScale
from kcub_num.fixedpoint._strips import Strips
from kcub_num.kernels import _bernoulli
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._recurrence import recurrence
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._checks import log2
from kcub_num.support._lanes import LANES
from kcub_num.support._numbers import Objects, fixed, objects


def _bernoulli_features(alpha: int, nodes: Nodes, j: int, bits: int) -> list[Objects]:
    """x and each B_τ(x)/τ!, as integers with `bits` fractional bits."""
    top, bottom = nodes.ratios(j)
    features = [(top << bits) // bottom]
    centred = features[0] - (1 << (bits - 1))
    for tau in range(1, alpha + 1):
        value = centred * 0
        for coefficient in reversed(_bernoulli.centred(tau)):
            value = (value * centred >> bits) + fixed(coefficient, bits)
        features.append(value)
    return features


class Matrix(Strips):
    """The paper's η has loops of its own, with half the products of its separated form.

    With a `size` on the nodes, the `exponent` is by that, and not the kernel's own.
    """

    def __init__(
        self,
        kernel: Kernel,
        nodes: Nodes,
        accuracy: int,
        ridge: Fraction,
        size: NodeScale | None = None,
    ) -> None:
        from kcub_num.fixedpoint import _loops  # which need Numba

        super().__init__(kernel, len(nodes), accuracy, ridge)
        self._loops = _loops
        factor, parts = kernel.factor, separations(kernel, reach_of(nodes))
        log_etas = size.log_etas if size else None
        steps = recurrence(factor.bounds, kernel.gamma, accuracy + 1, kernel.offset, log_etas)
        if size:
            self.exponent, accuracy = steps.exponent + HEADROOM, accuracy + math.ceil(size.growth)
        alpha, terms, scale, lift = factor.smoothness, 0, 0, 0
        if not factor.has_own_loops:
            # The loops take η / 2^scale, which is below 1/4. Its terms are `lift` limbs lower.
            alpha, terms = 0, max(len(part.shifts) for part in parts.values())
            scale = math.ceil(log2(factor.bounds.high)) + 2
            lift = max(count_for(max(part.size for part in parts.values()) - scale), 0)
        # Each product is off by under k units. The states are convex combinations of each
        # other, up to powers of two that cancel, so their errors add and do not grow.
        products = (2 * alpha + 64 * terms + 4) * len(steps.coordinates) + 3 * len(steps.gammas)
        k = count_for(accuracy + math.log2(products * (accuracy / LIMB + lift + 3)) + 3) + lift
        self.count, bits = k, LIMB * k

        def constants(ints: list[int]) -> Limbs:
            return np.ascontiguousarray(split(objects(ints), k).T)

        powers = [scale] * steps.layout.first_term[-2]
        powers += [steps.exponent - self.exponent] * (len(steps.gammas) - len(powers))
        each = zip(steps.gammas, steps.shifts, powers, strict=True)
        periodic = enumerate(_bernoulli.periodic(alpha))
        self._plan = _loops.Plan(
            alpha,
            terms,
            lift,
            constants([fixed((-1) ** m * c, bits) for m, c in periodic]),
            constants([fixed(gamma, bits + shift + power) for gamma, shift, power in each]),
            constants([fixed(Fraction(1), bits + power) for power in steps.keep]),
            np.array(steps.keep),
            steps.layout,
        )
        shape = (self.n, len(steps.coordinates), (2 * terms or alpha + 1) * k + 1)
        _memory.require(16 * math.prod(shape), f"preparing {self.n} nodes at {bits} bits")
        self._rows = np.empty(shape)
        for step, j in enumerate(steps.coordinates):
            if terms:
                left, right = parts[j].at(nodes, j, bits, Fraction(2) ** -(scale + LIMB * lift))
                features = left + right
            else:
                features = _bernoulli_features(alpha, nodes, j, bits)
            self._rows[:, step, :-1] = np.concatenate([split(f, k) for f in features]).T
            self._rows[:, step, -1] = nodes.ranks(j)
        self._columns = Assembler.columns(self._rows)

    def block(self, start: int, stop: int, width: int) -> Limbs:
        out = np.empty((self.count, stop - start, width + -width % LANES), dtype=np.float32)
        scratch = self._loops.scratch_for(self._plan, self.count)
        self._loops.fill(self._plan, self._rows[start:stop], self._columns, out, scratch)
        return out[:, :, :width]
