"""Where to evaluate: probes, lattices, and the rounds of an adaptive run."""
