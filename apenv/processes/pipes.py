"""Whole messages over unbuffered pipes, which a fork of this process does not share.

A fork that held a pipe open would hide its end from the other side, which would wait for ever.
"""

import os
import threading
import weakref
from contextlib import suppress
from typing import IO

Pipe = IO[bytes]

# Held while private pipes are made or closed, so that no fork falls in between.
no_fork = threading.RLock()
_private: weakref.WeakSet[Pipe] = weakref.WeakSet()
_HEADER_BYTES = 8


def keep_private(pipe: Pipe | None) -> Pipe:
    """Have every later fork let go of the pipe. Hold `no_fork` from before the pipe is made."""
    assert pipe
    _private.add(pipe)
    return pipe


def close(pipe: Pipe) -> None:
    """Close a private pipe."""
    with no_fork, suppress(OSError):
        pipe.close()


def send(pipe: Pipe, message: bytes) -> None:
    """Write a message after its length."""
    for part in (len(message).to_bytes(_HEADER_BYTES), message):
        rest = memoryview(part)
        while rest:
            rest = rest[pipe.write(rest) :]


def receive(pipe: Pipe) -> bytearray:
    """Read the next message. Raise `EOFError` if the other side has gone."""
    return read_exactly(pipe, int.from_bytes(read_exactly(pipe, _HEADER_BYTES)))


def read_exactly(pipe: Pipe, size: int) -> bytearray:
    """Read so many bytes, or raise `EOFError`."""
    data = bytearray()
    while len(data) < size:
        if not (piece := pipe.read(min(size - len(data), 2**16))):
            raise EOFError
        data += piece
    return data


def _let_go() -> None:
    try:
        while _private:
            with suppress(OSError):
                _private.pop().close()
    finally:
        no_fork.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=no_fork.acquire, after_in_parent=no_fork.release, after_in_child=_let_go
    )
