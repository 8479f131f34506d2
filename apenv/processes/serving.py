"""The far side of a `Child`: a loop that calls what it is sent."""

import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from apenv.errors import MachineryError, describe
from apenv.processes import pipes

# What a function in a `Child` calls to send a message to its parent.
Emit = Callable[[Any], None]
# Ends whatever Python printed as it started. Messages follow.
READY = b"\0apenv is ready\0"


class Message(NamedTuple):
    """What the function emitted or returned, its exception as text, or how the process ended.

    A `MachineryError` arrives as itself.
    """

    kind: Literal["emitted", "returned", "raised", "died"]
    value: Any


def serve() -> None:
    """Answer requests until the parent goes."""
    if hasattr(signal, "SIGCHLD"):
        # If the parent ignores it, we inherit that and lose the exit codes of our own children.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    requests, replies = _take_over_standard_streams()

    def reply(message: Message) -> None:
        pipes.send(replies, pickle.dumps(message))

    replies.write(READY)
    with suppress(EOFError, OSError, ValueError):
        while True:
            _answer(pipes.receive(requests), reply)
            with suppress(Exception):
                sys.stdout.flush()


def _answer(request: bytearray, reply: Callable[[Message], None]) -> None:
    try:
        function, arguments = pickle.loads(request)
        request.clear()
        value = function(lambda value: reply(Message("emitted", value)), *arguments)
        reply(Message("returned", value))
    except MachineryError as error:
        reply(Message("raised", error))
    except BaseException as error:
        reply(Message("raised", describe(error)))


def _take_over_standard_streams() -> tuple[pipes.Pipe, pipes.Pipe]:
    """Keep the pipes to ourselves, so that a solver's own input and output cannot disturb them."""
    # Opened first, this also becomes the standard error if the parent had closed its own.
    nothing = os.open(os.devnull, os.O_RDWR)
    requests = pipes.keep_private(os.fdopen(os.dup(0), "rb", buffering=0))
    replies = pipes.keep_private(os.fdopen(os.dup(1), "wb", buffering=0))
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    os.set_inheritable(2, True)
    return requests, replies
