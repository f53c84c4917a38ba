"""The operator's board: a static page that uses only the public API.

The files in `static/` are served as they are: plain ES modules and a canvas.

    state.js                 the one state object; each view watches the keys that it shows
    api/                     requests, the stream, the history, previews, open instructions and risks
    plan/                    a revision by machine and order; times and events in words
    chart/, views/, forms/   the canvas, the rest of the page, the dialogs
    operator/                the operator's page

Build elements with `h()` from `dom.js`, which turns strings into text. The content security policy forbids inline
scripts and styles, and makes any assignment to `innerHTML` throw. `plan/plain.js` rewords the service's sentences. A
new event type or term needs its words in `plan/words.js`, and a test fails until it has them.
"""

from flowmend_service.board.routes import router

__all__ = ["router"]
