"""The live view: a page and a JSON API that only read campaigns' databases."""

from pidlab.web._server import create_app, serve_view

__all__ = ["create_app", "serve_view"]
