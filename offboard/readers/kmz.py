"""This module unpacks the KML or WPML from a KMZ, in memory and within the size bound."""

import io
import zipfile
import zlib

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.wording import listed, quoted


def unpack_kml(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open(_main_member(archive)) as member:
            kml = member.read(bounds.MAX_FILE_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError):
        raise InputError("the archive is damaged or encrypted; save it again, or as plain KML") from None
    if len(kml) > bounds.MAX_FILE_BYTES:
        raise InputError(f"it unpacks to more than {bounds.MAX_FILE_BYTES >> 20} MB; thin it out or split it")
    return kml


def _main_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [member for member in archive.infolist() if not member.filename.startswith("__MACOSX/")]
    # A DJI mission has both: the waylines are what is flown, and the KML what they were made from.
    found = [member for member in members if member.filename.lower().endswith(".wpml")]
    found = found or [member for member in members if member.filename.lower().endswith(".kml")]
    if not found:
        raise InputError("this archive holds no KML file; if it is a spreadsheet, save it as CSV")
    if len(found) > 1:
        names = listed([quoted(member.filename) for member in found])
        raise InputError(f"the archive holds several KML files: {names}; unpack the one to fly")
    # The other methods cannot be unpacked a piece at a time, and KMZ does not allow them.
    if found[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the archive's compression is not that of a KMZ; unpack it first")
    return found[0]
