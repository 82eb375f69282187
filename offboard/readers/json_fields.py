"""This module validates a JSON object that another program wrote, and says where it is wrong."""

import difflib
from collections.abc import Iterable
from typing import Annotated, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.alias_generators import to_camel
from pydantic_core import ErrorDetails, PydanticCustomError

from offboard.errors import InputError
from offboard.mission.schema_values import NUMBER
from offboard.readers.native_faults import predicate, subject
from offboard.readers.tree import AMBIGUOUS
from offboard.wording import quoted

Number = Annotated[float, NUMBER]
Position = Annotated[list[Number], Field(min_length=2, fail_fast=True)]
Keyword = Annotated[
    str, BeforeValidator(lambda given: given.strip().lower() if isinstance(given, str) else given)
]
_Model = TypeVar("_Model", bound="JsonObject")


def _key(name: str) -> str:
    """Give the JSON key for a field. `parse_json` puts keys in lower case, so they match in any case."""
    return name.replace("_", "").lower()


class JsonObject(BaseModel):
    """A JsonObject reads each field from its name in camel case. It ignores other keys, and nulls."""

    model_config = ConfigDict(alias_generator=_key, loc_by_alias=False, frozen=True, defer_build=True)
    # A slip in one of these optional keys would pass for leaving it out.
    spell_checked: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def read(cls: type[_Model], given: object, place: str) -> _Model:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(_describe(error.errors()[0], place)) from None

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        for name in (name for name in cls.spell_checked if _key(name) not in given):
            if slip := _slip_for(name, given.keys() - map(_key, cls.model_fields), 0.85):
                raise _key_fault(f"unknown key {quoted(slip)}; did you mean {to_camel(name)!r}?")
        for name in (name for name in cls.model_fields if given.get(_key(name)) is AMBIGUOUS):
            raise _key_fault(f"the key {to_camel(name)!r} is repeated in another case; remove one of them")
        return {key: value for key, value in given.items() if value is not None}


def _key_fault(text: str) -> PydanticCustomError:
    return PydanticCustomError("keys", "{text}", {"text": text})


def _slip_for(name: str, keys: Iterable[str], likeness: float) -> str | None:
    return next(iter(difflib.get_close_matches(_key(name), keys, n=1, cutoff=likeness)), None)


def _describe(fault: ErrorDetails, place: str) -> str:
    location = tuple(to_camel(step) if isinstance(step, str) else step for step in fault["loc"])
    if fault["type"] == "keys":
        return ": ".join((place, *map(str, location), fault["msg"]))
    if not location:
        return f"{place} {predicate(fault)}"
    if fault["type"] != "missing":
        return f"{place}: {subject(location)} {predicate(fault)}"
    name = str(location[-1])
    slip = _slip_for(name, fault["input"].keys() - {_key(name)}, 0.75)
    return f"{place}: {subject(location)} is missing" + (f"; is {quoted(slip)} misspelt?" if slip else "")
