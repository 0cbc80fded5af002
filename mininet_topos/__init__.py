"""Mininet networks with real delays and capacities, and the lab that runs the controller on them.

Tests and scripts start from `mininet_topos.lab.Lab`; `mn --custom` takes `custom.py`.
"""
