"""The main loop of a worker process, which handles each request in a new thread."""

import ctypes
import gc
import os
import pickle
import signal
import sys
import threading
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from numba.core import event as numba_events

from rolling_scheduler.rolling.planning.scheduler import Scheduler
from rolling_scheduler.service.child_process import OUT_OF_MEMORY_EXIT_CODE
from rolling_scheduler.service.errors import describe_error
from rolling_scheduler.service.worker.messages import CompilationStatus, FatalError, Request, WorkerResponse
from rolling_scheduler.service.worker.replica import Replica

NICENESS = 5
SWITCH_INTERVAL = 0.0001  # seconds; a search briefly needs the GIL after each kernel call
GC_THRESHOLDS = 5000, 2, 50  # building a snapshot makes many objects, and hardly any garbage
_PR_SET_PDEATHSIG = 1


def run_worker(connection: Connection, daemon_pid: int) -> NoReturn:
    """Serves the daemon until it closes the connection or dies, and then ends the process."""
    server = _Server(connection)
    try:
        _prepare_process(daemon_pid)
        server.serve()
    except (EOFError, ConnectionError):
        os._exit(0)
    except MemoryError:
        os._exit(OUT_OF_MEMORY_EXIT_CODE)
    except BaseException as error:
        server.send(FatalError(describe_error(error)))
    finally:
        os._exit(1)


def lower_priority() -> None:
    """Lowers the priority of the calling thread and of the threads that it starts."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(NICENESS)


def _prepare_process(daemon_pid: int) -> None:
    # A terminal or systemd signals the whole group, and the daemon needs its workers until it has stopped.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # this ends even a worker that hangs
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # when memory runs out, the kernel kills us first
    if os.getppid() != daemon_pid:
        raise EOFError
    lower_priority()
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.freeze()
    gc.set_threshold(*GC_THRESHOLDS)


class _Server:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._send_lock = threading.Lock()

    def send(self, message: WorkerResponse | CompilationStatus | FatalError) -> None:
        with self._send_lock, suppress(OSError):
            self._connection.send(message)

    def serve(self) -> NoReturn:
        numba_events.register("numba:compile", _CompilationListener(self))
        state_file = self._connection.recv()
        replica = None
        while True:
            request: Request = self._connection.recv()
            replica = replica or Replica(state_file, request.update)
            replica.catch_up(request.update)
            if request.call is None:
                self.send(WorkerResponse(request.number, False, pickle.dumps(None)))
            else:
                threading.Thread(target=self._handle_request, args=[request, replica.scheduler.fork()]).start()

    def _handle_request(self, request: Request, scheduler: Scheduler) -> None:
        assert request.call is not None
        try:
            function, args = pickle.loads(request.call)
            value = function(scheduler, request.update.now, *args)
            self.send(WorkerResponse(request.number, False, pickle.dumps(value)))
        except MemoryError:
            os._exit(OUT_OF_MEMORY_EXIT_CODE)
        except BaseException as error:  # a panic in a Rust library is not an Exception
            self.send(WorkerResponse(request.number, True, _pickle_error(error)))


def _pickle_error(error: BaseException) -> bytes:
    """Returns an exception that the daemon can raise, with our traceback as a note."""
    picklable_error = RuntimeError(describe_error(error))
    with suppress(Exception):
        picklable_error = pickle.loads(pickle.dumps(error)) if isinstance(error, Exception) else picklable_error
    picklable_error.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return pickle.dumps(picklable_error)


class _CompilationListener(numba_events.Listener):  # type: ignore[misc]
    """Notifies the daemon when Numba starts and stops compiling. Numba compiles in one thread at a time."""

    def __init__(self, server: _Server) -> None:
        self._server = server
        self._depth = 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._server.send(CompilationStatus(True))

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._server.send(CompilationStatus(False))
