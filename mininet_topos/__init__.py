"""Mininet topologies and the lab."""
