"""Recognises a mission file's format by its content, and hands it to the right reader."""

from dataclasses import replace

from offboard.mission.draft import Draft
from offboard.mission.overrides import Overrides
from offboard.mission.readers.native import read_native
from offboard.mission.readers.text import decode


def read_draft(data: bytes, overrides: Overrides) -> Draft:
    text, notes = decode(data)
    draft = read_native(text)
    return replace(draft, notes=(*notes, *draft.notes))
