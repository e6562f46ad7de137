"""The side of the pipe on which a model is solved. Running this module serves a model that arrives through the pipe."""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from sweeps.core.environment import restore_users_variables
from sweeps.core.errors import describe
from sweeps.model import error_output
from sweeps.model.contract import Model
from sweeps.model.transport import load

#: A process whose pipe has closed is about to end. This long a wait lets it end with its own exit status.
EXIT_SECONDS = 2.0
#: This request asks for the model's fingerprint. Any other holds rows.
FINGERPRINT = "fingerprint"


def serve(find_model: Callable[[bytes], Model], errors: int | None) -> None:
    """Answer the requests on standard input for ever. The first is given to `find_model`."""
    # The model keeps the standard streams, so that its prints cannot corrupt the pipe.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if errors is not None:
        error_output.capture(errors)
    inbox: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        # The worker is gone. On macOS the supervisor can find the model's programs only while this process lives.
        time.sleep(EXIT_SECONDS)
        os._exit(0)

    def reply(content: Any) -> None:
        sys.stdout.flush()
        error_output.take()
        with suppress(BrokenPipeError):  # The worker is gone.
            pickle.dump(content, replies)
            replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    with ExitStack() as stack:
        try:
            model = find_model(inbox.get())
            model.prepare()
            stack.enter_context(model.guarding_rows(own_process=True))
        except Exception as error:
            return reply(describe(error))
        reply(None)
        while True:
            request = inbox.get()
            reply(model.fingerprint() if request == FINGERPRINT else model.solve(request))


if __name__ == "__main__":
    handed = [int(each) for each in sys.argv[1:]]
    del sys.argv[1:]  # The model may read them.
    restore_users_variables()
    serve(lambda content: load(content, own_process=True), next(iter(handed), None))
