"""Rules, their errors and files, interpolants, and the choice of a solver and a precision."""
