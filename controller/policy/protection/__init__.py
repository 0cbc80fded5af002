"""Detours: for each link of a branch, the way that switches take by themselves when it fails.

`detours` finds the quickest way round a link, and `protect` gives a branch its detours and keeps
them for as long as they are good.
"""
