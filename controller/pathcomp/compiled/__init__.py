"""The engines compiled with Numba.

`bmt`, `best_first` and `merging` are the kernels. A kernel allocates nothing: `driver` lends it
`memory`, and runs it again with more if it runs out. For each query it finds lower `bounds`, grows
labels into `sets`, and writes the front to its `output`. `vectors`, `blocks` and `jit` teach
Numba the few machine operations that make this fast. These terms hold throughout:

- A **place** is a node as one direction of search sees it: 2 * node going forward from the
  source, 2 * node + 1 going backward from the targets. So `place ^ 1` is the other side.
- A **vector** holds a weight for each criterion: 8 lanes of 32 bits where that is enough, and
  otherwise 16 of 64. An array with rows is an array of vectors.
- A **label** is an index into the arrays of `Labels`. Its weights are an estimate for the whole
  path: those so far, combined with the lower bound for the rest of the way.
- A **set** is a chain of blocks of 16 labels (see `blocks`). Each place has one, and so has the
  front.
"""
