"""The operator's board: a static page that uses only the public API."""

from flowmend_service.board.routes import router

__all__ = ["router"]
