"""Runs the service behind its HTTP routes, until a signal ends it."""

import errno
import gc
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import version
from types import FrameType

import uvicorn
from fastapi import Depends, FastAPI

from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.service.access import is_loopback, load_certificate, require_tokens
from rolling_scheduler.service.child_process import ChildProcess
from rolling_scheduler.service.core.daemon import WORKERS
from rolling_scheduler.service.http.addressing import EncodedIdMiddleware, resolve_id_from_query
from rolling_scheduler.service.http.dependencies import Backend
from rolling_scheduler.service.http.errors import register_error_handlers
from rolling_scheduler.service.http.fast_path import FastPathMiddleware
from rolling_scheduler.service.http.middleware import Middleware
from rolling_scheduler.service.http.openapi import ERROR_RESPONSES, complete_openapi_schema
from rolling_scheduler.service.http.routes import (
    advice,
    bookings,
    changes,
    drafts,
    floor,
    health,
    insights,
    jobs,
    materials,
    pages,
    parts,
    plan,
    resources,
    sheets,
    terminal,
    times,
    workbench,
)
from rolling_scheduler.service.monitoring.logs import configure_logs, log
from rolling_scheduler.service.runtime.service import Service
from rolling_scheduler.service.runtime.startup import open_daemon
from rolling_scheduler.service.runtime.systemd import Notifier
from rolling_scheduler.service.settings import Settings
from rolling_scheduler.service.worker.loop import run_worker

SWITCH_INTERVAL = 0.0005  # seconds that the event loop waits for the interpreter while another thread has it
GC_THRESHOLDS = 5000, 2, 500  # a full collection pauses requests for tens of ms, so it runs after each cycle


def create_app(service: Service) -> Middleware:
    """Returns the ASGI application with all routes."""
    # FastAPI's documentation pages load scripts from the internet, which a shop network may not reach.
    app = FastAPI(
        title="rolling-scheduler",
        version=version("rolling-scheduler"),
        docs_url=None,
        redoc_url=None,
        responses=ERROR_RESPONSES,
    )
    app.router.dependencies.append(Depends(resolve_id_from_query))
    app.add_middleware(EncodedIdMiddleware)
    app.state.backend = Backend(service)
    for routes in (
        floor,
        bookings,
        resources,
        materials,
        insights,
        advice,
        jobs,
        plan,
        times,
        sheets,
        workbench,
        parts,
        changes,
        drafts,
        health,
        terminal,
        pages,
    ):
        app.include_router(routes.router)
    register_error_handlers(app)
    complete_openapi_schema(app)
    return Middleware(FastPathMiddleware(app), app.state.backend)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        # A port may come free and a network may come up, so that exits with 1, and systemd tries again.
        is_transient = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EADDRNOTAVAIL, socket.EAI_AGAIN)
        message = f"Cannot listen on {quote_value(host)} port {port}: {reason}. Use another --host or --port."
        raise (OSError if is_transient else InputError)(message) from None
    # Connections inherit this. Without it, a response's body waits 40 ms for the ACK of its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _WebServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._service.stop_asked = True  # which ends the long polls
        super().handle_exit(sig, frame)


def _create_server(service: Service) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(service),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=service.settings.tls_certificate,
        ssl_keyfile=service.settings.tls_key,
    )
    config.load()
    service.tls = config.ssl
    return _WebServer(config, service)


def serve(load_settings: Callable[[], Settings]) -> None:
    """Runs the daemon until SIGTERM or SIGINT. It calls `load_settings` again at each SIGHUP."""
    settings = load_settings()
    require_tokens(settings)
    load_certificate(settings)
    configure_logs(settings.log_format, settings.log_level)
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.set_threshold(*GC_THRESHOLDS)
    gc.freeze()  # a collection would write to every object, and so end the sharing of their memory with the workers
    with ExitStack() as cleanup:
        processes: list[ChildProcess] = []
        for _ in WORKERS:  # first of all, so that they inherit neither the port nor the state's lock
            processes.append(ChildProcess.fork(run_worker, processes))
            cleanup.callback(processes[-1].kill)
        listener = cleanup.enter_context(_listen(settings.host, settings.port))
        service = Service(open_daemon(settings), settings, load_settings, Notifier(os.environ))
        server = _create_server(service)
        # Uvicorn raises the signal again when it is done; this keeps us alive to close the store.
        for signal_number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(signal_number, lambda *_: setattr(server, "should_exit", True))
        signal.signal(signal.SIGHUP, lambda *_: setattr(service, "reload_asked", True))
        service.start(processes)
        host, port = listener.getsockname()[:2]
        url = f"http{'s' * bool(service.tls)}://{f'[{host}]' if ':' in host else host}:{port}"
        log.info("listening", url=url, state=str(settings.state))
        if not (is_loopback(host) or service.tls):
            log.warning("no TLS", advice="Tokens cross the network in the clear. Set tls_certificate and tls_key.")
        try:
            server.run([listener])
        finally:
            service.stop()
            log.info("stopped")
