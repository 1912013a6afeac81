"""How numba compiles and caches the kernels. Nothing here knows of networks."""
