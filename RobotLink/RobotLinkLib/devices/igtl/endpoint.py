"""One end of a TCP connection, as client or server. Nothing here blocks but `wait` and a name's look-up."""

import contextlib
import errno
import os
import re
import select
import socket
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, Self

from CochleaCommonLib.errors import InputError

from .messages import Message, Status
from .wire import Damaged, Parser, encode

_READ_BYTES = 4096  # at a time, so that a flood on one connection cannot hold up the rest
_MAX_READS = 64
_MAX_QUEUED = 100_000  # messages


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    listen: bool = False

    @classmethod
    def parse(cls, text: str, *, listen: bool = False) -> Self:
        """HOST:PORT to connect to, or listen:HOST:PORT to wait at. There is no default host."""
        found = re.fullmatch(r"(listen:)?(\[[\w:.%]+\]|[\w.-]+):([0-9]{1,5})", text.strip(), re.IGNORECASE)
        listen = listen or bool(found and found[1])
        if not found or not (0 if listen else 1) <= int(found[3]) <= 65535:
            raise InputError(f'"{text}" is not an address; write HOST:PORT, as in 127.0.0.1:18944.')
        return cls(found[2].strip("[]"), int(found[3]), listen)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Opened:
    """A peer has connected."""


@dataclass(frozen=True)
class Closed:
    cause: str


Event = Message | Damaged | Opened | Closed


class Sender(Protocol):
    def send(self, message: Message) -> None: ...

    def interrupt(self, message: Message) -> None: ...


class Endpoint:
    """A client tries once. A server takes one peer at a time, and turns others away meanwhile.

    With `drop_silent`, a peer that has not sent one message gives way to the next.
    """

    def __init__(
        self,
        address: Address,
        header_version: int = 1,
        *,
        allow_zero_crc: bool = False,
        drop_silent: bool = False,
    ) -> None:
        self.address = address
        self.connected = False
        self.behind = False  # whether the last `receive` left data unread
        self._version = header_version
        self._listener: socket.socket | None = None
        self._socket: socket.socket | None = None
        self._allow_zero_crc, self._drop_silent, self._silent = allow_zero_crc, drop_silent, True
        self._parser = Parser(allow_zero_crc=allow_zero_crc)
        self._queue: deque[bytes] = deque()
        self._unfinished = b""
        try:
            choices = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
            family, *_, target = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
            if address.listen:
                self._listener = socket.create_server(target, family=family)
                self._listener.setblocking(False)
                self.address = Address(address.host, self._listener.getsockname()[1], listen=True)
            else:
                self._socket = _tuned(socket.socket(family))
                if (code := self._socket.connect_ex(target)) not in (0, errno.EINPROGRESS, errno.EWOULDBLOCK):
                    raise OSError(code, os.strerror(code))
        except (OSError, UnicodeError) as error:
            self.close()
            verb = "listened on" if address.listen else "reached"
            raise InputError(f"{address} cannot be {verb} ({_cause(error)}); check the address.") from None

    def send(self, message: Message) -> None:
        """Send in order, now or as the peer makes room. Without a peer, the message is dropped."""
        self.send_bytes(encode(message, self._version))

    def greet(self) -> None:
        """A PlusServer sends header version 1, which cannot mark a lost sample, until it has heard version 2.

        It takes a STATUS for a sign of life, and does not answer.
        """
        self.send_bytes(encode(Status("HELLO", name="OK"), 2))

    def interrupt(self, message: Message) -> None:
        """Send at once, in place of all that still waits: an old target must not follow a stop."""
        self._queue.clear()
        self.send(message)

    def send_bytes(self, data: bytes) -> None:
        if self.connected:
            self._queue.append(data)
            self._flush()

    def receive(self) -> list[Event]:
        """What has happened since the last call. While `behind` is true, there is more."""
        self.behind = False
        events = self._read() if self.connected else []
        if self._listener is not None:
            events += self._accept(self._listener)
        elif self._socket is not None and not self.connected:
            events += self._finish_connecting(self._socket)
        return events

    def receive_all(self) -> list[Event]:
        """Also what lies further back, up to a bound, for a reader that looks ahead for a stop."""
        events = self.receive()
        for _ in range(_MAX_READS):
            if self.behind:
                events += self.receive()
        return events

    def hang_up(self) -> None:
        """End the present connection. A server goes on listening."""
        if self._socket is not None:
            self._socket.close()
        self._socket, self.connected, self.behind = None, False, False
        self._parser, self._unfinished = Parser(allow_zero_crc=self._allow_zero_crc), b""
        self._queue.clear()

    def close(self) -> None:
        self.hang_up()
        if self._listener is not None:
            self._listener.close()
            self._listener = None

    def _read(self) -> list[Event]:
        assert self._socket is not None
        self._flush()
        if len(self._queue) > _MAX_QUEUED:
            return self._lose("it has stopped reading")
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return []
        except OSError as error:
            return self._lose(_cause(error))
        if not data:
            return self._lose("it closed the connection")
        self.behind = len(data) == _READ_BYTES
        events: list[Event] = [*self._parser.feed(data)]
        self._silent &= not events
        if events and isinstance(last := events[-1], Damaged) and last.fatal:
            return events[:-1] + self._lose(last.cause)
        return events

    def _accept(self, listener: socket.socket) -> list[Event]:
        try:
            peer, _ = listener.accept()
        except OSError:
            return []
        if self.connected and not (self._drop_silent and self._silent):
            peer.close()
            return []
        dropped = self._lose("it stayed silent") if self.connected else []
        self._socket, self.connected, self._silent = _tuned(peer), True, True
        return [*dropped, Opened()]

    def _finish_connecting(self, pending: socket.socket) -> list[Event]:
        if not any(select.select([], [pending], [pending], 0)):
            return []
        if code := pending.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            return self._lose(os.strerror(code))
        self.connected = True
        return [Opened()]

    def _flush(self) -> None:
        while self._socket is not None and (self._unfinished or self._queue):
            packet = self._unfinished or self._queue[0]
            try:
                sent = self._socket.send(packet)
            except OSError:
                return  # no room, or a broken connection, which reading reports after the peer's last words
            if not self._unfinished:
                self._queue.popleft()
            self._unfinished = packet[sent:]

    def _lose(self, cause: str) -> list[Event]:
        self.hang_up()
        return [Closed(cause)]


class Broadcast(Endpoint):
    """A server for a sensor. It takes no commands, so it serves all, and drops one that stops reading."""

    def __init__(self, address: Address) -> None:
        self._peers: list[socket.socket] = []
        super().__init__(address)

    def receive(self) -> list[Event]:
        assert self._listener is not None
        with contextlib.suppress(OSError):
            peer, _ = self._listener.accept()
            peer.setblocking(False)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers.append(peer)
        return []

    def send_bytes(self, data: bytes) -> None:
        for peer in self._peers.copy():
            with contextlib.suppress(OSError):
                if peer.send(data) == len(data):
                    continue
            self._peers.remove(peer)
            peer.close()

    def hang_up(self) -> None:
        while self._peers:
            with self._peers.pop() as peer, contextlib.suppress(OSError):
                peer.recv(_READ_BYTES)  # closing over an unread greeting would discard our last words


def wait(endpoints: Iterable[Endpoint], timeout_s: float, waker: socket.socket | None = None) -> bool:
    """Sleep until an endpoint has something to do or the time is up; true if `waker` can be read."""
    reading, writing = [waker] if waker else [], []
    for end in endpoints:
        reading += [s for s in (end._listener, end._socket) if s is not None]
        if end._socket is not None and (not end.connected or end._unfinished or end._queue):
            writing.append(end._socket)
    return waker in select.select(reading, writing, writing, max(timeout_s, 0.0))[0]


def _tuned(connection: socket.socket) -> socket.socket:
    connection.setblocking(False)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # What waits must wait in our queue, where a stop can overtake it, and not in the system's.
    try:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 1)
    except (AttributeError, OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    return connection


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).partition(" (while")[0]
