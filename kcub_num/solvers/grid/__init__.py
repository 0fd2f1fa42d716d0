"""A product kernel on a tensor grid or a nested sparse grid: solves along one axis at a time."""
