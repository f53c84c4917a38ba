"""What the process that `forking.py` forks has loaded."""

import gc

import flowmend
import flowmend_service.cli
import flowmend_service.runtime.serve
import flowmend_service.runtime.work  # noqa: F401

flowmend.warm_up()
gc.freeze()
