"""Metrics, the JSON API and the page, as one WSGI application."""

from controller.web.app import make_app

__all__ = ["make_app"]
