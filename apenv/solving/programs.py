"""A program in any language as a solver. docs/programs.md gives the protocol."""

import errno
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import Any

import numpy as np

from apenv.errors import InputError, MachineryError, ProgramError, printable, unknown
from apenv.formats.program_input import PROGRAM_FORMATS, UnfitLayoutError, program_input
from apenv.problem.instance import Instance
from apenv.processes import pipes
from apenv.processes.groups import STOP_SIGNALS, Process, ProgramGroup
from apenv.solving.clock import own_clock
from apenv.solving.registry import BrokenSolverError
from apenv.solving.run import DEFAULT_TIME_LIMIT, Run, allowed_seconds

Command = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_PLACEHOLDERS = ("instance", "seconds", "seed", "iterations")
_LOG_BYTES, _BYTES_PER_METER = 1000, 32
_POLL_SECONDS = 0.005
# After the request to stop, a program has this share of a run's allowance, and we the rest.
_GRACE_SHARE = 0.75
# Reasons for which no program could have been started.
_MACHINE_ERRNOS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO)


class StoppedProgramError(ProgramError):
    """A program was ended by a signal that we did not send, so the system may be to blame."""


def program_solver(command: Command, format: str | None = None) -> "Program":
    """A solver that runs a program, with no shell involved.

    Args:
        command: A list of words, or one string to split as a shell would. `{instance}` stands for
            the instance's file, and `{seconds}`, `{seed}` and `{iterations}` for the budget.
        format: A public layout for that file, in place of our plain one.

    Returns:
        A solver, which submits the program's lines of `plan` and `bound`.

    Raises:
        InputError: For an empty command, or an unknown format.
    """
    try:
        parts: Any = shlex.split(command) if isinstance(command, str) else command
        words = tuple(map(os.fsdecode, [parts] if isinstance(parts, os.PathLike) else parts))
    except (TypeError, ValueError) as error:
        raise InputError(f"a command is a list of words, got {command!r}: {error}") from None
    if not (words and words[0]) or any("\0" in word for word in words):
        raise InputError(f"a command begins with a program, and is plain text; got {command!r}")
    for word in words:
        if re.fullmatch(r"\{\w+\}", word) and word[1:-1] not in _PLACEHOLDERS:
            raise unknown("placeholder", word, (f"{{{name}}}" for name in _PLACEHOLDERS))
    if format is not None and format not in PROGRAM_FORMATS:
        raise unknown("format for a program", format, PROGRAM_FORMATS)
    return Program(words, format)


@dataclass(frozen=True)
class Program:
    """Runs an outside program."""

    command: tuple[str, ...]
    format: str | None = None

    @property
    def counts_iterations(self) -> bool:
        """Whether it is told of a budget of iterations."""
        return any("{iterations}" in word for word in self.command)

    def prepare(self) -> None:
        """Refuse a program that cannot be started."""
        if not shutil.which(name := self.command[0]):
            hint = f" on the PATH; write ./{name}" if shutil.which(f"./{name}") else ""
            cause = "is not executable" if Path(name).exists() and not hint else "was not found"
            raise BrokenSolverError(f"the program {name} {cause}{hint}")

    def __call__(self, instance: Instance, run: Run) -> None:
        limit = run.time_limit
        if limit == math.inf and not self.counts_iterations:
            limit = DEFAULT_TIME_LIMIT
            run.remark(f"the program counts no iterations, so it had {limit:g} s")
        with ExitStack() as stack:
            try:
                with own_clock().stopped():
                    stack.callback((group := ProgramGroup()).kill)
                    file = group.folder / "instance.txt"
                    with file.open("w", encoding="ascii") as text:
                        text.writelines(program_input(instance, self.format))
                process = self._start(group, file, min(limit, 1e9), run)
            except UnfitLayoutError as error:
                return run.decline(str(error))
            except OSError as error:
                cause = error.strerror or error
                raise MachineryError(
                    f"cannot write the instance to TMPDIR and start {self.command[0]}: {cause}"
                ) from None
            output = _Output(process, run, instance.n_meters)
            if asked := _outlasts(process, run, limit):
                _stop(process, group, output, run, limit)
            killed = process.poll() is None
        output.finish(whole=process.wait() == 0)
        return _judge(run, process.returncode, asked, killed, output.log)

    def _start(self, group: ProgramGroup, file: Path, seconds: float, run: Run) -> Process:
        values = file, f"{seconds:.10g}", run.seed, run.iteration_limit or 0
        filled = {
            f"{{{name}}}": str(value) for name, value in zip(_PLACEHOLDERS, values, strict=True)
        }
        words = [re.sub(r"\{\w+\}", lambda m: filled.get(m[0], m[0]), w) for w in self.command]
        try:
            with file.open("rb") as text:
                return group.start(words, stdin=text, stderr=subprocess.PIPE)
        except OSError as error:
            if error.errno in _MACHINE_ERRNOS:
                raise
            raise BrokenSolverError(f"cannot start {words[0]}: {error.strerror}") from None


def _outlasts(process: Process, run: Run, limit: float) -> bool:
    """Wait until the program ends or its run is over. Return whether it is still going."""
    while process.poll() is None and not (run.elapsed >= limit or run.alarm[0] or run.solved):
        time.sleep(_POLL_SECONDS)
    return process.poll() is None


def _stop(process: Process, group: ProgramGroup, output: "_Output", run: Run, limit: float) -> None:
    """Ask the program to stop, and give it a moment for its last plan."""
    spent = min(run.elapsed, limit)
    end = time.monotonic() + _GRACE_SHARE * (allowed_seconds(spent) - spent)
    group.ask_to_stop()
    # A wrapper may end at once, while the program that it has started is still printing.
    while process.poll() is None or output.is_open:
        if _has_its_answer(run) or time.monotonic() >= end:
            return
        time.sleep(_POLL_SECONDS)


def _has_its_answer(run: Run) -> bool:
    """If so, nothing that the program might still print is worth waiting for."""
    return run.solved or run.good_enough


def _judge(run: Run, code: int, asked: bool, killed: bool, log: str) -> None:
    if code and not asked:
        ending = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        # A shell passes on the signal that ended its child as 128 plus its number.
        stopped = -code in STOP_SIGNALS or code - 128 in STOP_SIGNALS
        kind = StoppedProgramError if stopped else ProgramError
        raise kind(f"the program crashed ({ending}); {log}")
    if killed and not _has_its_answer(run):
        run.remark(f"it ignored the request to stop, and was killed; {log}")
    elif run.best_cost == math.inf or run.rejected:
        run.remark(log)


class _Output:
    """Reads both streams as they come, so that the program never waits on a full pipe."""

    def __init__(self, process: Process, run: Run, meters: int) -> None:
        self._run, self._longest = run, _BYTES_PER_METER * meters + 2**16
        self._tail = self._unfinished = b""
        # Held while a line is taken, so that none is taken after `finish`.
        self._taking, self._finished = threading.Lock(), False
        streams = {self._read_lines: process.stdout, self._read_log: process.stderr}
        self._readers = [
            threading.Thread(target=self._read, args=stream, daemon=True)
            for stream in streams.items()
        ]
        try:
            for reader in self._readers:
                reader.start()
        except RuntimeError as error:
            raise MachineryError(f"cannot read a program's output: {error}") from None

    @property
    def is_open(self) -> bool:
        """Whether some process may still print."""
        return any(reader.is_alive() for reader in self._readers)

    @property
    def log(self) -> str:
        """Its end, in words."""
        lines = self._tail.decode(errors="replace").strip().splitlines()
        return f"its log ends: {printable(' | '.join(lines))}" if lines else "its log is empty"

    def finish(self, whole: bool) -> None:
        """Take what is left. A last line without its end counts only if it is known to be whole."""
        for reader in self._readers:
            # A process that has escaped its group may hold the pipe open.
            reader.join(1.0)
        if whole:
            self._take(self._unfinished)
        else:
            self._note(self._unfinished)
        with self._taking:
            self._finished = True

    def _read(self, how: Any, pipe: Any) -> None:
        with suppress(OSError, ValueError):
            how(pipe)
        pipes.close(pipe)

    def _read_log(self, pipe: Any) -> None:
        while text := pipe.read(2**16):
            self._note(text)

    def _read_lines(self, pipe: Any) -> None:
        lines, continued = BufferedReader(pipe, 2**16), False
        while line := lines.readline(self._longest):
            ended = line.endswith(b"\n")
            if continued or (len(line) == self._longest and not ended):
                self._note(line)
            elif ended:
                self._take(line)
            else:
                self._unfinished = line
            continued = not ended

    def _take(self, line: bytes) -> None:
        word, *rest = line.split() or [b""]
        with self._taking, suppress(ValueError, OverflowError):
            if self._finished:
                return
            if word == b"plan":
                self._run.submit(np.array([*map(int, rest)], np.int64))
                return
            if word == b"bound":
                [bound] = rest
                self._run.submit_bound(float(bound))
                return
        self._note(line)

    def _note(self, text: bytes) -> None:
        self._tail = (self._tail + text[-_LOG_BYTES:])[-_LOG_BYTES:]
