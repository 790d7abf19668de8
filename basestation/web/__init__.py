"""The station's web face: the page, the read-only API, health and metrics."""

from basestation.web.app import create_app

__all__ = ["create_app"]
