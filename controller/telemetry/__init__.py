"""Probes, port counters and hosts, turned into an immutable snapshot of the network."""

from controller.telemetry.telemetry import Telemetry

__all__ = ["Telemetry"]
