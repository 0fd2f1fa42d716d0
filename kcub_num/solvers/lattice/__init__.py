"""The Sobolev kernel on a rank-1 lattice without the tent: a sum of scaled circulants."""
