"""Each kind of load and support declares itself once, on its class. Whatever treats them all finds them here."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, NamedTuple, get_args

from keyblock.model.base import Spec


class LoadKind(NamedTuple):
    noun: str
    # The keys in each of which its force is linear, with the partial factor of each; None for a size that has none.
    magnitudes: Mapping[str, str | None]
    drives: bool = True  # it may be a load
    supports: bool = False  # it may be support
    finds_its_block: bool = True  # through the rock's surface, which wedges that overlap would confuse


class Acting(Spec):
    """A table of the model that loads or supports the rock."""

    _kind: ClassVar[LoadKind]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if not hasattr(cls, "_kind") or not cls._kind.magnitudes.keys() <= cls.model_fields.keys():
            raise TypeError(f"{cls.__name__} needs a _kind whose magnitudes are among its keys")

    def _lies_on_ground(self) -> bool:
        """Return whether it comes from above, onto the ground that is open to the sky."""
        return False


@cache
def acting_classes(model: type[Spec]) -> dict[str, type[Acting]]:
    """Return the class of each of a model's keys that holds loads or support, or the types of those."""
    members = ((key, member) for key, field in model.model_fields.items() for member in get_args(field.annotation))
    return {key: member for key, member in members if isinstance(member, type) and issubclass(member, Acting)}


def acting_lists(model: Spec) -> Iterator[tuple[str, LoadKind, tuple[Any, ...]]]:
    """Yield the key, the kind and the tables of each list of loads or support that is not empty."""
    for key, table in acting_classes(type(model)).items():
        if isinstance(tables := getattr(model, key), tuple) and tables:
            yield key, table._kind, tables
