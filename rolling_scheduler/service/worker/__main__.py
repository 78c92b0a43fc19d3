"""The entry point of a worker that is started again. Its standard input is the socket to the daemon."""

import os
import sys
from multiprocessing.connection import Connection

from rolling_scheduler.service.worker.loop import run_worker

run_worker(Connection(os.dup(0)), int(sys.argv[1]))
