import http.server
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# A shell starts background jobs with Ctrl-C ignored, and the tests of it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("MESOCELL_DATA"):
        pytest.skip("needs the public test data: set MESOCELL_DATA")
    return Path(os.environ["MESOCELL_DATA"])


@pytest.fixture
def write(tmp_path):
    def write(content, name="model.xml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def server():
    """Its address. The test fails if anything asks for it."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()
    assert not requests


@pytest.fixture
def mpiexec():
    pytest.importorskip("mpi4py", reason="needs the extra mpi")
    if not (program := shutil.which("mpiexec", path=Path(sys.executable).parent)):
        pytest.skip("needs the mpiexec of the package mpich")

    def run(ranks, *words, status=0, env=None):
        words = [program, "-n", str(ranks), *map(str, words)]
        done = subprocess.run(words, capture_output=True, text=True, timeout=900, env=env)
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(autouse=True)
def no_figure_left_open():
    """Examples leave theirs, and some tests count them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A worker cannot send output that holds the name of a file which is not in UTF-8."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report
