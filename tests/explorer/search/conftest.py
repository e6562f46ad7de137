import signal

import pytest

_SECONDS = 15  # Of processor time. The longest of these tests takes a tenth of it.


@pytest.fixture(autouse=True)
def stop_an_endless_search():
    if not hasattr(signal, "setitimer"):
        yield
        return
    usual = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("The search does not end."))
    signal.setitimer(signal.ITIMER_VIRTUAL, _SECONDS)
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, usual)
