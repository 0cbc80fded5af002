"""Measurements of speed, memory and behaviour. Run one as `python -m benchmarks.NAME`.

A benchmark is a module whose `main` declares its options and hands them to
`command.run_benchmark`, saying whether it needs root. The first line of its docstring is what
`make benchmarks` lists. Its options can make it tiny, and `tests/benchmarks` runs it so.

The other modules are shared: `figures` prints, `watching` reads what a lab's controller uses, and
`workloads` draws the paper's graphs and queries.
"""
