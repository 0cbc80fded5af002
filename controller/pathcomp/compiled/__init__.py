"""The engines compiled with Numba.

`bmt`, `best_first`, `two_criteria` and `merging` are the kernels. `driver` has a network arranged
for one (`arrange`), and lends it `memory`. For each query a kernel finds lower `bounds`, grows
labels into `sets`, and writes the front to its `output`. It allocates nothing and holds no GIL.
When it needs more room, passes its budget or is due to look at its `watch`, it calls back into
Python, which may end it with an exception. `structs` are the data that both sides share, and
`lowering`, `vectors`, `blocks` and `jit` teach Numba the few machine operations that make this
fast. These terms hold throughout:

- A **place** is a node as one direction of search sees it: 2 * node going forward from the
  source, 2 * node + 1 going backward from the targets. So `place ^ 1` is the other side.
- A **vector** holds a weight for each criterion: 8 lanes of 32 bits where that is enough, and
  otherwise 16 of 64. `two_criteria` has 2 lanes of 64.
- A **label** is an index into the arrays of `Labels`. Its weights are an estimate for the whole
  path: those so far, combined with the lower bound for the rest of the way.
- A **set** is a chain of blocks of 16 labels (see `blocks`). Each place has one, and so has the
  front.
"""
