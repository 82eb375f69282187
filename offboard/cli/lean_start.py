"""This module keeps `offboard fly` small, by leaving out the parts of libraries that no flight uses.

It changes the whole process, so only the command may use it, and before it imports any of those libraries.
"""

import __future__

import os
import re
import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_DIALECT = "pymavlink.dialects.v20.all"
_BEFORE_CLASS_OR_ENUM = r"\n(?=class \w+\(\w+\):\n|enums\[\S+ = Enum\(\)\n)"
# These methods would make one piece of a megabyte.
_SHORTHAND = r"    def \w+_(?:encode|send)\(.*\n(?: {8}.*\n|\n)*"
_NOTHING: dict[int, str] = {}


def load_libraries() -> None:
    # A plugin that another package has installed may load tens of megabytes, and OpenBLAS a thread for each core.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _import_without_openssl()
    _compile_dialect_in_pieces()
    _shrink_dialect()
    # With no bytecode, compiling this takes the most room, which later imports reuse.
    import_module("numpy.ma")


def _import_without_openssl() -> None:
    """Import the standard modules that would load OpenSSL as a Python without it does, which saves 4 MB.

    Only asyncio's own TLS is lost. MQTT imports `ssl` for itself, and signing gets Python's own SHA-256.
    """
    if not (find_spec("_sha256") or find_spec("_sha2")):  # Some Pythons are built with only OpenSSL's.
        return
    hidden = {"ssl", "_hashlib"} - sys.modules.keys()
    for name in hidden:
        sys.modules[name] = None  # type: ignore[assignment]  # This makes its import fail.
    for name in "asyncio", "hashlib", "hmac":
        import_module(name)
    for name in hidden:
        del sys.modules[name]


def _compile_dialect_in_pieces() -> None:
    """Load a dialect that was installed with no bytecode. Compiled whole, it would double a flight's memory."""
    spec = find_spec(_DIALECT)
    if not (spec and spec.origin and spec.cached) or Path(spec.cached).exists():
        return
    dialect = sys.modules[_DIALECT] = module_from_spec(spec)
    source = re.sub(_SHORTHAND, "", Path(spec.origin).read_text("utf-8"))
    for piece in re.split(_BEFORE_CLASS_OR_ENUM, source):
        exec(compile(piece, f"<{_DIALECT}>", "exec", __future__.annotations.compiler_flag), vars(dialect))


def _shrink_dialect() -> None:
    """Drop pymavlink's documentation and its shorthands for sending. Later imports reuse their room."""
    from offboard.mavlink.dialect import mavlink

    for name in [name for name in vars(mavlink.MAVLink) if name.endswith(("_encode", "_send"))]:
        delattr(mavlink.MAVLink, name)
    for enum in mavlink.enums.values():
        for entry in enum.values():
            entry.description, entry.param, entry.label = "", _NOTHING, _NOTHING
