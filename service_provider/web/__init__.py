"""The provider's HTTP interface."""

from service_provider.web.app import create_app
from service_provider.web.server import serve

__all__ = ["create_app", "serve"]
