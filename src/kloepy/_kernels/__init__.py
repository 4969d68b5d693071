"""How kloepy uses numba, and the utilities that kernels share. Every package may use them."""
