"""What a sweep of the product by sorting is given."""

from typing import NamedTuple

from kcub_num.support._checks import Floats, Ints

ADDS, ASKS = 1, 2


class Route(NamedTuple):
    """Nodes in the order of their visits. Each `ADDS` its moments at its slot, `ASKS` for the sum
    of those so far up to its slot, or both. After every `group` visits the tree starts empty.
    """

    nodes: Ints
    roles: Ints
    slots: Ints  # from 1 to `width`
    width: int
    group: int


class Pack(NamedTuple):
    """For each lane, the limbs of its gamma, and which feature of each coordinate it takes."""

    gamma: Floats
    source: Ints
    target: Ints
