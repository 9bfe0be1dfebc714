"""Requests to a child process and its replies, over the child's standard input and output.

A child ends as soon as its input does, so none outlives its parent, however that dies.
"""

import itertools
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, Literal, NamedTuple

from gccp.errors import GccpError, first_line

Kind = Literal["request", "part", "result", "error", "log", "death"]
Send = Callable[[Any], None]  # a part of the reply


class Message(NamedTuple):
    number: int  # of the request
    kind: Kind
    data: bytes

    @property
    def value(self) -> Any:
        """Raises the child's error, if the message holds one."""
        value = pickle.loads(self.data)
        if self.kind != "error":
            return value
        error, trace = value
        raise error from ChildTraceback(trace)


class ChildTraceback(Exception):
    """Shows where an error arose in another process."""


class Child:
    """Runs a module that calls `serve`. It inherits this process's way of finding modules."""

    _numbers = itertools.count(1)

    def __init__(self, module: str, variables: Mapping[str, str], leads_group: bool) -> None:
        """A child that `leads_group` is out of the reach of Ctrl-C, and dies with its children."""
        paths = os.pathsep.join(path or os.curdir for path in sys.path)
        self._leads_group = leads_group and os.name == "posix"
        self._process = subprocess.Popen(
            # `-m` would put the working folder first, and a file of the user's could hide ours.
            [sys.executable, "-c", f"import sys; del sys.path[0]; import {module} as m; m.main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": paths, **variables},
            start_new_session=self._leads_group,
        )
        self._inboxes: dict[int, SimpleQueue[Message]] = {}
        self._lock = threading.Lock()
        self._has_ended = False
        # A pipe holds little, and a child that is starting would keep the caller waiting.
        self._outbox: SimpleQueue[Message | None] = SimpleQueue()
        threading.Thread(target=self._send_all, daemon=True).start()
        threading.Thread(target=self._receive_all, daemon=True).start()

    def ask(self, request: Any, inbox: SimpleQueue[Message]) -> int:
        """Gives the request's number. Its parts, then its result, error or death go to `inbox`."""
        number = next(self._numbers)
        with self._lock:
            if self._has_ended:
                inbox.put(self._death(number))
            else:
                self._inboxes[number] = inbox
        self._outbox.put(Message(number, "request", pickle.dumps(request)))
        return number

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            if self._leads_group:
                os.killpg(self._process.pid, signal.SIGKILL)
            else:
                self._process.kill()
        self._leads_group = False  # its id is free for another process from here on
        self._process.wait()
        self._outbox.put(None)

    def _send_all(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            while message := self._outbox.get():
                _write(pipe, message)

    def _receive_all(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            while message := _read(pipe):
                if message.kind == "log":
                    _log_once(*message.value)
                elif message.kind == "part":
                    self._inboxes[message.number].put(message)
                else:
                    self._inboxes.pop(message.number).put(message)
        self._process.wait()
        with self._lock:
            self._has_ended = True
            for number, inbox in self._inboxes.items():
                inbox.put(self._death(number))

    def _death(self, number: int) -> Message:
        return Message(number, "death", pickle.dumps(self._process.returncode))


def serve(make_handler: Callable[[], Callable[[Any, Send], Any]], threads: int) -> None:
    """The child's side. `threads` requests are handled at a time, in the order of their arrival."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a plug-in may print
    lock = threading.Lock()
    requests: SimpleQueue[Message] = SimpleQueue()

    def send(number: int, kind: Kind, value: Any) -> None:
        message = Message(number, kind, pickle.dumps(value))
        try:
            with lock:
                _write(replies, message)
        except OSError:
            os._exit(1)

    def receive() -> None:
        while message := _read(sys.stdin.buffer):
            requests.put(message)
        os._exit(0)

    def handle_one(request: Message) -> None:
        try:
            result = handler(request.value, lambda part: send(request.number, "part", part))
            send(request.number, "result", result)
        except BaseException as error:
            send(request.number, "error", (_portable(error), traceback.format_exc()))

    def handle_all() -> None:
        while True:
            handle_one(requests.get())

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            send(0, "log", (record.name, record.levelno, record.getMessage()))

    threading.Thread(target=receive, daemon=True).start()
    logging.getLogger().addHandler(Forwarder(logging.WARNING))
    handler = make_handler()
    for _ in range(threads - 1):
        threading.Thread(target=handle_all, daemon=True).start()
    handle_all()


_logged: set[str] = set()


def forget_logged_lines() -> None:
    _logged.clear()


def _log_once(name: str, level: int, line: str) -> None:
    """Every worker has the same to say about the model."""
    if line not in _logged:
        _logged.add(line)
        logging.getLogger(name).log(level, "%s", line)


def _portable(error: BaseException) -> BaseException:
    """The error, or one with its words if it would not arrive whole."""
    with suppress(Exception):
        if isinstance(error, Exception) and str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    if isinstance(error, GccpError):
        return GccpError(str(error))
    return RuntimeError(f"{type(error).__name__}: {first_line(error)}")


def _write(pipe: IO[bytes], message: Message) -> None:
    pickle.dump(tuple(message), pipe)
    pipe.flush()


def _read(pipe: IO[bytes]) -> Message | None:
    try:
        return Message(*pickle.load(pipe))
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
