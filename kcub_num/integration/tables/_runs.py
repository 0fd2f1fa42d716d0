"""A table's runs, placed in their domain."""

from kcub_num.files._samples import Samples
from kcub_num.integration._samples import Given
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._domain import first_outside
from kcub_num.integration.domains._measure import Measure
from kcub_num.lattices._nodes import as_nodes


def given_from(samples: Samples, domain: Box | Measure) -> Given:
    """A run that is outside the domain is refused, by its cell."""
    u = domain.inverse(samples.nodes)
    if outside := first_outside(u):
        row, j = outside
        remedy = "Give --lower and --upper or the --inputs, or choose the --coordinates"
        if isinstance(domain, Measure):
            remedy = "Check its law and its unit in the inputs file"
        raise ValueError(
            f"{samples.place(row, j)}: {samples.nodes[row, j]} is outside the bounds "
            f"{domain.low[j]} to {domain.high[j]}. {remedy}"
        )
    return Given(samples.nodes, as_nodes(u), samples.values, domain, samples.coordinate_names)
