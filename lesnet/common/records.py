"""Typed results, and the one place where they become JSON values and come back."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import msgspec
from msgspec import Struct

from lesnet.common.errors import InputError

Kind = TypeVar("Kind", bound="Record")


@dataclass_transform(frozen_default=True, field_specifiers=(msgspec.field,))
class Record(Struct, frozen=True, omit_defaults=True):
    """A field that has its default is left out of the JSON. `UNSET` is the default where null has a meaning."""

    FILE: ClassVar[str]  # its name in a folder, if it is a whole file

    def to_json(self) -> dict[str, Any]:
        return msgspec.to_builtins(self, enc_hook=lambda numpy_value: numpy_value.tolist())

    @classmethod
    def from_json(cls, content: Mapping[str, Any], source: object) -> Self:
        try:
            return msgspec.convert(content, cls)
        except msgspec.ValidationError as error:
            raise InputError(
                f"{source}: damaged, or not written by lesnet ({error}). Restore it from a copy."
            ) from None

    def as_part_of(self, kind: type[Kind], **more: Any) -> Kind:
        """A record of the same or a wider kind, with further or other fields."""
        return kind(**msgspec.structs.asdict(self) | more)
