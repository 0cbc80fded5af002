"""The engines compiled with Numba. `memory` explains the data layout that they all share."""
