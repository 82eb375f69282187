"""This module loads a mission from a file, an example, a run folder or a mapping."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from offboard.errors import InputError
from offboard.mission import schema
from offboard.readers.draft import Draft
from offboard.readers.formats import read_draft, read_mapping
from offboard.readers.mapping import as_json, tree_of
from offboard.readers.mission import Mission, make_mission, naming_source
from offboard.readers.mission_files import Source, example_names, read_mission_file
from offboard.readers.named_files import NamedFiles
from offboard.readers.overrides import Overrides
from offboard.readers.terrain.files import open_heights
from offboard.readers.terrain.model import HeightModel

__all__ = ["Mission", "example_names", "load_mission", "load_settings"]


def load_mission(
    file_or_example: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Overrides = Overrides(),  # noqa: B008
    *,
    named_files: bytes | None = None,
    heights: HeightModel | None = None,
) -> Mission:
    """Read a file in any supported format, a run folder, an example by its name, or a mission as a mapping.

    `named_files` and `heights` are a run folder's copies, which are then the only ones read. A mission that
    cannot be read raises InputError.
    """
    if not isinstance(file_or_example, str | os.PathLike):
        return _from_mapping(file_or_example, schema.MissionFile, "mission", overrides)
    with naming_source(label := os.fspath(file_or_example)):
        source, overrides = read_mission_file(label, overrides)
        files = NamedFiles(source.folder, named_files)
        draft = replace(read_draft(source.original, overrides, files), named_files=files.packed())
        return make_mission(source, draft, overrides, heights or _heights(draft, overrides))


def load_settings(settings: Mapping[str, Any] | None, overrides: Overrides = Overrides()) -> Mission:  # noqa: B008
    """Read settings, which are the mission format without a path, into a mission that has no shapes."""
    return _from_mapping({} if settings is None else settings, schema.Settings, "settings", overrides)


def _from_mapping(mapping: object, form: type[schema.Settings], label: str, overrides: Overrides) -> Mission:
    with naming_source(label):
        if not isinstance(mapping, Mapping):
            raise InputError(f"it must be a mapping in the mission format, not a {type(mapping).__name__}")
        tree, files = tree_of(mapping), NamedFiles()  # A program's names count from the working directory.
        draft = replace(read_mapping(tree, form, overrides, files), named_files=files.packed())
        source = Source("mission", label, as_json(tree), ".json")
        return make_mission(source, draft, overrides, _heights(draft, overrides))


def _heights(draft: Draft, overrides: Overrides) -> HeightModel | None:
    names = draft.terrain if overrides.terrain is None else [overrides.terrain]
    return open_heights(names) if names else None
