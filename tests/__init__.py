"""A regular package, as a dependency of Ryu installs a `tests` that would otherwise hide it."""
