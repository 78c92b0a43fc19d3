"""Runs the manual's examples as a reader would, each page in its own directory.

The README and the tutorial start in an empty directory, and the other pages with the files that `init` writes. It uses
the installation of the Python that runs it, and reads only the pages from the checkout.
"""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

ROOT = Path(__file__).resolve().parent.parent
CODE_BLOCK_PATTERN = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES_WITHOUT_INIT = "README.md", "tutorial.md"


class ExampleRunner:
    """Runs the code blocks of one page in `directory`. Its daemon uses a free port instead of the manual's."""

    def __init__(self, directory: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = str(probe.getsockname()[1])
        self.folder, self.url, self.daemon = directory, f"http://127.0.0.1:{self.port}", None
        self.variables = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "ROLLING_SCHEDULER_PORT": self.port,
            "ROLLING_SCHEDULER_URL": self.url,
            "no_proxy": "127.0.0.1",
        }

    def run_block(self, language: str, name: str, text: str) -> None:
        """Writes `text` to the file `name` if there is one, and otherwise runs it as `language`."""
        if name:
            (self.folder / name).write_text(text)
        elif language == "python":
            self._run(sys.executable, "-c", text)
        elif language == "sh":
            for line in text.replace("\\\n", "").replace(":8080", f":{self.port}").splitlines():
                print("$", line, flush=True)
                if line.endswith(" &"):
                    self._start(line.removesuffix(" &"))
                else:
                    self._run("sh", "-c", line)

    def _run(self, *arguments: str) -> None:
        subprocess.run(arguments, cwd=self.folder, env=self.variables, check=True, timeout=900)

    def _start(self, line: str) -> None:
        self.stop()
        self.daemon = subprocess.Popen(["sh", "-c", f"exec {line}"], cwd=self.folder, env=self.variables)
        deadline = time.monotonic() + 600
        while not self._is_ready():
            if self.daemon.poll() is not None or time.monotonic() > deadline:
                raise SystemExit("The daemon did not get ready.")
            time.sleep(0.2)

    def _is_ready(self) -> bool:
        try:
            return httpx.get(f"{self.url}/readyz", trust_env=False).is_success
        except httpx.TransportError:
            return False

    def stop(self) -> None:
        if self.daemon:
            self.daemon.terminate()
            self.daemon.wait(10)


def main() -> None:
    for page in list(map(Path, sys.argv[1:])) or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        print(f"\n# {page.name}", flush=True)
        with tempfile.TemporaryDirectory() as directory:
            runner = ExampleRunner(Path(directory))
            try:
                if page.name not in PAGES_WITHOUT_INIT:
                    runner.run_block("sh", "", "rolling-scheduler init .")
                for block in CODE_BLOCK_PATTERN.findall(page.read_text()):
                    runner.run_block(*block)
            finally:
                runner.stop()


if __name__ == "__main__":
    main()
