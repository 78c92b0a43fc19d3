"""The processes that do the daemon's heavy work, so that reports and queue reads never wait for it.

There are two, and they run the same code. The planning worker searches, checks and quotes. The reply worker renders
large responses and checkpoints, and reads sheets. Each keeps a replica of the scheduler, which it updates from the
stored events, and runs the functions that the daemon sends on forks of that replica. A worker never writes to the
state, so it can be killed at any time.
"""
