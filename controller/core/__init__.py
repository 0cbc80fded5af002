"""The controller with no sockets and no clock: it takes the time and an event, returns messages."""

from controller.core.controller import Controller

__all__ = ["Controller"]
