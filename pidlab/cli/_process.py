"""Settings for a process that is pidlab's own. A script that imports pidlab keeps its own."""

import atexit
import gc
import os


def tune_process() -> None:
    # The matrices are tiny, so more threads would only spin beside a controller.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # At the usual 700, a tenth of a report's time goes on searching imported libraries for cycles.
    gc.set_threshold(20_000)
    # The same search would add half a second to every exit. Files are closed where they are used.
    atexit.register(gc.freeze)
