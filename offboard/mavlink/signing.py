"""This module does MAVLink 2 signing: it loads the key, and decides which signed frames to believe."""

import hashlib
import hmac
import os
import re
import time
from pathlib import Path

from offboard.errors import InputError

KEY_VARIABLE = "OFFBOARD_SIGNING_KEY"

_LONGEST_SECRET = 1024
_EPOCH_S = 1_420_070_400  # timestamps count from 2015...
_TICKS_PER_S = 100_000  # ...in steps of 10 µs
_NEW_SENDER_GRACE_TICKS = 60 * _TICKS_PER_S


def load_key(file: Path | None) -> bytes | None:
    """Give the 32-byte key in `file`, or else the one in $OFFBOARD_SIGNING_KEY, or else None.

    64 hexadecimal digits are the key itself. Other text is a passphrase, and the key is its SHA-256.
    """
    if file is not None:
        return _key_from(_read(file), f"The signing key file {file}")
    if KEY_VARIABLE in os.environ:
        return _key_from(os.fsencode(os.environ[KEY_VARIABLE]), f"${KEY_VARIABLE}")
    return None


def _read(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(_LONGEST_SECRET + 1)
    except OSError as error:
        # Not named: someone may have given the secret itself in place of a file name.
        cause = error.strerror
    raise InputError(
        f"Cannot read the signing key file: {cause}. Give the path of a file that holds the key."
    )


def _key_from(content: bytes, source: str) -> bytes:
    secret = content.decode("utf-8-sig", errors="replace").strip()
    if not secret:
        # An empty secret must not quietly mean an unsigned link.
        raise InputError(f"{source} is empty. Put 64 hexadecimal digits or a passphrase in it.")
    if len(content) > _LONGEST_SECRET or not secret.isprintable() or "\ufffd" in secret:
        raise InputError(f"{source} must hold one line of text: 64 hexadecimal digits or a passphrase.")
    if digits := re.fullmatch(r"(?:0x)?([0-9a-f]{64})", secret, re.IGNORECASE):
        return bytes.fromhex(digits[1])
    return hashlib.sha256(secret.encode()).digest()


class Signer:
    """A Signer signs our frames and checks the signatures of others.

    pymavlink's own check remembers a timestamp before it has verified the signature, so that one forged
    frame would lock the real sender out.
    """

    def __init__(self, key: bytes) -> None:
        if len(key) != 32:
            raise InputError("A MAVLink signing key is 32 bytes long.")
        self._keyed_hash = hashlib.sha256(key)
        self._timestamp = 0
        # Not kept for each link id, or frames recorded on the autopilot's other ports could be replayed here.
        self._latest_from: dict[bytes, int] = {}

    def signature(self, frame: bytes) -> bytes:
        """Give the 13 bytes that follow `frame`: the link id, the timestamp and the hash."""
        self._timestamp = self._now() + 1
        stamp = b"\0" + self._timestamp.to_bytes(6, "little")
        return stamp + self._hash(frame + stamp)

    def accepts(self, frame: bytes) -> bool:
        """Tell whether this signed frame was made with our key, and is newer than its sender's last."""
        if not hmac.compare_digest(self._hash(frame[:-6]), frame[-6:]):
            return False
        sender, timestamp = frame[5:7], int.from_bytes(frame[-12:-6], "little")
        if timestamp <= (self._latest_from.get(sender) or self._now() - _NEW_SENDER_GRACE_TICKS):
            return False
        self._latest_from[sender] = timestamp
        # A board with no battery-backed clock learns the time from the autopilot.
        self._timestamp = max(self._timestamp, timestamp)
        return True

    def _now(self) -> int:
        # The protocol fixes this to the calendar, so it cannot come from the flight's clock.
        return max(self._timestamp, int((time.time() - _EPOCH_S) * _TICKS_PER_S))

    def _hash(self, data: bytes) -> bytes:
        digest = self._keyed_hash.copy()
        digest.update(data)
        return digest.digest()[:6]
