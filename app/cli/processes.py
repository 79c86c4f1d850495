"""The processes behind `serve` and `demo`: the HTTP workers, and a job worker beside them."""

import contextlib
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator

import uvicorn
from uvicorn.supervisors import Multiprocess

from ..errors import TailscoreError
from ..logs import configure_logging
from ..orphans import PARENT_VARIABLE
from ..scratch import scratch_folder
from ..settings import Settings
from .imports import import_quickly

_log = logging.getLogger(__name__)


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """The socket and its address. Taking the port first means that a failed start has changed nothing."""
    # Told to stop, unwind: children and scratch folders are then cleared up.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise TailscoreError(
            f"Cannot listen on {host} port {port}: {cause}. Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener, f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def run_server(listener: socket.socket, settings: Settings, workers: int, with_jobs: bool) -> None:
    """Serve until told to stop. The processes read their settings from the environment."""
    configure_logging(settings.log_level)
    os.environ[PARENT_VARIABLE] = str(os.getpid())
    config = uvicorn.Config(
        "tailscore.api.app:serving_app",
        factory=True,
        workers=workers,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http="tailscore.api.refusals:RefusingProtocol",
        ws="none",
        # uvloop accepts one connection a turn, so under overload its backlog fills and clients are reset.
        loop="asyncio",
        # Longer than load balancers keep an idle connection, so that it is they who close it.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=settings.shutdown_timeout_s,
        timeout_worker_healthcheck=60,
    )
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        if workers > 1:
            metrics_folder = stack.enter_context(scratch_folder("tailscore-metrics-"))
        if with_jobs:
            stack.enter_context(_job_worker())
        if workers == 1:
            import_quickly("api.app")
            uvicorn.Server(config).run(sockets=[listener])
        else:
            # Set only now, so that the job worker does not inherit it.
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = metrics_folder
            Multiprocess(config, sockets=[listener]).run()


@contextlib.contextmanager
def _job_worker() -> Iterator[None]:
    """A process of its own, at low priority, so that a job cannot stall scoring. It is restarted if it dies."""
    stop, environment = threading.Event(), dict(os.environ)

    def supervise() -> None:
        while not stop.is_set():
            process = subprocess.Popen([sys.executable, "-P", "-m", "tailscore", "worker"], env=environment)
            if hasattr(os, "setpriority"):
                with contextlib.suppress(OSError):
                    os.setpriority(os.PRIO_PROCESS, process.pid, 10)
            while process.poll() is None and not stop.wait(0.5):
                pass
            process.terminate()
            process.wait()
            if not stop.wait(2):
                _log.warning("the job worker ended and is started again")

    supervisor = threading.Thread(target=supervise, name="job-worker")
    supervisor.start()
    try:
        yield
    finally:
        stop.set()
        supervisor.join()
