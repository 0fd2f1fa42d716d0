"""`integrate`: the choice of a model, error bars, and evaluation of expensive integrands."""
