"""Hot loops: compiled by numba once, kept as machine code, and run without numba from then on."""
