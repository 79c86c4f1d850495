"""Stop a child process whose parent was killed, so that it does not hold a port or a job for ever."""

import os
import signal
import threading
import time

PARENT_VARIABLE = "TAILSCORE_INTERNAL_PARENT"


def follow_parent() -> None:
    parent = int(os.environ.get(PARENT_VARIABLE, 0))
    if parent in (0, os.getpid()) or os.name != "posix":
        return

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=watch, name="parent-watch", daemon=True).start()
