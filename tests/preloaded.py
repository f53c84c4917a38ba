"""What the process that `forking.py` forks has loaded."""

import gc

import uvicorn.loops.uvloop
import uvicorn.protocols.http.auto  # noqa: F401

import flowmend
import flowmend_service.cli
import flowmend_service.logs
import flowmend_service.runtime.serve
import flowmend_service.runtime.work
import flowmend_service.store.backup
import flowmend_service.store.restore  # noqa: F401

flowmend.warm_up()
gc.freeze()
