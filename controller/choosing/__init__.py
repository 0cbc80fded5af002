"""Runs the functions that policies name in `choose`.

A user's code may do anything, so each function has a process of its own (`child`), which gets
plain data (`arguments`) and answers with a number. `functions` is the planner's side. It bounds
how long a round waits, and turns whatever goes wrong into a sentence for `status`.
"""
