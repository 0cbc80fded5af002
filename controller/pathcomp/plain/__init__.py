"""The engines in plain Python, written to be read beside the paper.

A search grows labels, which are paths that are being built, one arc at a time. At each node it
keeps only those that no other dominates. `labels` has these rules, and the searches differ in the
order in which they apply them: `bmt` is the paper's, `shared_bmt` its form for many sources,
`paretobfs` its baseline, and `merging` serves an epsilon. `driver` chooses among them.
"""
