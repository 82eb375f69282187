"""This process keeps a simulator off the network while it runs, and ends it with whoever started it.

PX4's MAVLink, ArduPilot's RC input and Gazebo's discovery all listen on every interface, with no setting against it.
So they run in a network of their own, and only the links are passed out, to this computer's loopback.

It is run as a script, so that it starts at once, and must import nothing but the standard library.
"""

import contextlib
import ctypes
import fcntl
import json
import os
import selectors
import shutil
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

NOT_ISOLATED = 97  # This is the exit status when the system grants no network of its own.

_LOOPBACK = "127.0.0.1"
_NEW_NETWORK = 0x40000000  # CLONE_NEWNET
_NEW_USER = 0x10000000  # CLONE_NEWUSER
_SET_INTERFACE_FLAGS = 0x8914  # SIOCSIFFLAGS
_UP_WITH_MULTICAST = 0x1001  # Gazebo's parts find each other by multicast.
_LARGEST_DATAGRAM = 65_535
_LOOK_S = 0.2  # A simulator's own exit is noticed this soon.


def _leave_the_network() -> None:
    user, group = os.geteuid(), os.getegid()
    if ctypes.CDLL(None, use_errno=True).unshare(_NEW_NETWORK | (_NEW_USER if user else 0)):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    if user:
        maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
        for name, text in maps.items():
            Path("/proc/self", name).write_text(text)
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP_WITH_MULTICAST))


def _bound(port: int) -> socket.socket:
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.bind((_LOOPBACK, port))
    end.setblocking(False)
    return end


class _Passage:
    """A _Passage carries what the firmware sends to a port inside to that port outside, and the answers back."""

    def __init__(self, port: int, outside: socket.socket) -> None:
        self.inside, self.outside = _bound(port), outside
        self._user, self._firmware = (_LOOPBACK, port), None

    def pass_out(self) -> None:
        data, self._firmware = self.inside.recvfrom(_LARGEST_DATAGRAM)
        self.outside.sendto(data, self._user)

    def pass_in(self) -> None:
        data = self.outside.recv(_LARGEST_DATAGRAM)
        if self._firmware:
            self.inside.sendto(data, self._firmware)


def _isolate(ports: list[int], selector: selectors.BaseSelector) -> None:
    outside = [_bound(0) for _ in ports]  # A socket stays in the network that it was made in.
    _leave_the_network()
    for passage in map(_Passage, ports, outside):
        selector.register(passage.inside, selectors.EVENT_READ, passage.pass_out)
        selector.register(passage.outside, selectors.EVENT_READ, passage.pass_in)


def _start(command: list[str], stack: contextlib.ExitStack) -> "subprocess.Popen[bytes]":
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=os.setpgrp)

    def end() -> None:
        # It has nothing to save, and its start-up script may have left children in its group.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()

    stack.callback(end)
    return child


def keep(
    directory: str, vital: list[list[str]], others: list[list[str]], ports: list[int], is_isolated: bool
) -> int:
    """Run the commands until a vital one exits, whose status this gives, or until standard input closes.

    Then `directory` is removed, as its owner may have been killed.
    """
    os.setpgrp()  # Ctrl-C is for the controller, which still needs the vehicle.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    selector = selectors.DefaultSelector()
    selector.register(sys.stdin, selectors.EVENT_READ)
    if is_isolated:
        try:
            _isolate(ports, selector)
        except (OSError, AttributeError) as error:  # Only Linux has `unshare`.
            print(error)
            return NOT_ISOLATED
    with contextlib.ExitStack() as stack:
        watched = [_start(command, stack) for command in vital]
        for command in others:
            _start(command, stack)
        while all(child.poll() is None for child in watched):
            for ready, _ in selector.select(_LOOK_S):
                if ready.data is None:
                    stack.close()
                    shutil.rmtree(directory, ignore_errors=True)
                    return 0
                with contextlib.suppress(OSError):  # A datagram may always be lost.
                    ready.data()
        return next(child.returncode for child in watched if child.returncode is not None)


if __name__ == "__main__":
    sys.exit(keep(**json.loads(sys.argv[1])))
