"""The progress bar and `config` in a real notebook kernel, with and without ipywidgets."""

import os
import sys

import pytest
from jupyter_client.manager import KernelManager

pytestmark = pytest.mark.timeout(180)

PRELUDE = """
import numpy as np
import localcp as lcp
x = np.linspace(0, 1, 100)
# The bar appears unasked in a notebook. This spares the test the wait for it.
lcp._runtime.run._DELAY = 0
"""
CALL = "calibration = lcp.calibrate(x, x, localizer=lcp.KNN(30))"


@pytest.fixture
def run_cell(tmp_path):
    """A function that runs code in a fresh kernel, and returns the messages that it sends."""
    # Sockets in the file system are private to this user, but Windows has none.
    transport = {} if sys.platform == "win32" else {"transport": "ipc", "ip": "kernel"}
    with pytest.MonkeyPatch.context() as patch:
        paths = [os.path.abspath(path) for path in sys.path]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "IPYTHONDIR": "."}
        patch.chdir(tmp_path)
        manager = KernelManager(**transport)
        # No kernel that the user has installed may stand in for this interpreter.
        manager.kernel_spec_manager.kernel_dirs = []
        manager.start_kernel(env=environment)
        client = manager.client()
        try:
            client.start_channels()
            client.wait_for_ready(120)

            def run(code):
                messages = []
                reply = client.execute_interactive(code, output_hook=messages.append, timeout=120)
                assert reply["content"]["status"] == "ok", reply["content"]
                return [message["content"] for message in messages]

            yield run
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


def printed(messages):
    return "".join(message.get("text", "") for message in messages)


def test_with_ipywidgets_the_bar_is_a_widget(run_cell):
    messages = run_cell(PRELUDE + CALL)
    data = [message.get("data", {}) for message in messages]
    assert sum("application/vnd.jupyter.widget-view+json" in each for each in data) == 1
    states = [each.get("state", {}) for each in data]
    assert any(state.get("bar_style") == "success" for state in states)
    assert any("100%" in str(state.get("value")) for state in states)
    assert printed(messages) == ""


def test_without_ipywidgets_the_bar_is_text_and_nothing_warns(run_cell):
    text = printed(run_cell("import sys; sys.modules['ipywidgets'] = None" + PRELUDE + CALL))
    assert "Calibrating: 100%" in text
    assert all(line.startswith("Calibrating") for line in text.splitlines() if line.strip())

    shown = [message["data"] for message in run_cell("lcp.config(n_jobs=1)") if "data" in message]
    assert "set_config(n_jobs=1)" in shown[0]["text/plain"]
