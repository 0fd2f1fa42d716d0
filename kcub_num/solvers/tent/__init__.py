"""The Sobolev kernel on a tent-transformed lattice: nearly sparse in frequency."""
