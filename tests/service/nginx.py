"""A real nginx on loopback."""

import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.programs import find_program
from tests.service.daemon import wait_until

CONFIGURATION = """
daemon off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    # Workers run as another user, who cannot enter pytest's directories to write temporary files.
    client_body_buffer_size 8m;
    proxy_max_temp_file_size 0;
    server {{
        listen 127.0.0.1:{port};
        {locations}
    }}
}}
"""


@contextmanager
def run_nginx(directory, locations):
    """Yields the URL of an nginx that serves the `location` blocks in `locations`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (directory / "nginx.conf").write_text(CONFIGURATION.format(port=port, locations=locations))

    def is_listening():
        assert process.poll() is None, (directory / "nginx.log").read_text()
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen([find_program("nginx"), "-p", directory, "-c", "nginx.conf", "-e", "nginx.log"]) as process:
        try:
            wait_until(is_listening)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()
