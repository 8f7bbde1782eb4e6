import signal

import pytest


@pytest.fixture(autouse=True)
def hears_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and Python then sets no handler."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
