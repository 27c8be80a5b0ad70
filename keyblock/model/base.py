"""The base of every model class, and the field types that they share."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, dataclass_transform

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, WithJsonSchema

from keyblock.core.errors import InputError
from keyblock.core.limits import MAX_COORDINATE
from keyblock.model.keys import help_text, signature_of
from keyblock.model.validation_errors import first_invalid

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Dip = Annotated[float, Field(ge=0, le=90)]
Azimuth = Annotated[float, Field(ge=-360, le=720)]
Plunge = Annotated[float, Field(ge=-90, le=90)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate, Coordinate]

_NAMES_A_FILE = re.compile(r"\bfile: unknown key|, not \w*Path\(|, not '.*\.[A-Za-z]{3,4}'$")

_Member = TypeVar("_Member")

# Many and Pair are stored as tuples. Type checkers are told of sequences, since a list may be given too.
if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass

    Many = Sequence[_Member]
    Pair = Sequence[_Member]
else:
    ModelMetaclass = type(BaseModel)
    Many = tuple[_Member, ...]
    Pair = tuple[_Member, _Member]


@dataclass_transform(kw_only_default=True, field_specifiers=(Field,))  # mypy does not inherit pydantic's
class _SpecType(ModelMetaclass):
    # Hidden from type checkers, which would take this for the constructor and lose the keys.
    if not TYPE_CHECKING:

        def __call__(cls, *args, **fields):
            try:
                return super().__call__(*args, **fields)
            except ValidationError as error:
                invalid = first_invalid(error, cls, fields)
                if _NAMES_A_FILE.search(str(invalid)):
                    invalid = invalid._replace(cause="in Python, give it what keyblock.read makes of the file")
                raise InputError(f"{cls.__name__}: {invalid}") from None

        # pydantic assigns a signature only at a class's first use, and fills it with its own constraints.
        __signature__ = property(signature_of, lambda cls, _: None)


class Spec(BaseModel, metaclass=_SpecType):
    """An immutable part of a model. Its fields are the keys of the model file, each described as keys.py says."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.__doc__ = help_text(cls)

    def replace(self, **keys: Any) -> Self:
        """Return a checked copy with these keys replaced. Raise InputError if a key is unknown or a value is refused.

        >>> keyblock.Rock(unit_weight=27).replace(ru=0.2).ru
        0.2
        """
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | keys)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # pydantic's own copy would skip the checks and keep what was cached for the old values.
        return self.replace(**update) if update else super().model_copy(deep=deep)

    def __eq__(self, other: object) -> bool:
        fields = type(self).model_fields.keys() - {"reading"}
        return type(other) is type(self) and all(_same(getattr(self, key), getattr(other, key)) for key in fields)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return first is second or np.array_equal(first, second)
    return first == second


def _frozen_array(dtype: type, columns: int | None) -> Callable[[Any], np.ndarray]:
    def convert(value: Any) -> np.ndarray:
        try:
            array: np.ndarray = np.array(value, dtype=dtype, order="C")
        except (TypeError, ValueError):
            raise ValueError("expected an array of numbers") from None
        if array.shape[1:] != (() if columns is None else (columns,)) or array.ndim == 0:
            raise ValueError(f"expected the shape (n,{'' if columns is None else f' {columns}'}), not {array.shape}")
        if columns and dtype is np.float64:  # what is not finite is left to each class's own check
            in_range = (abs(array) <= MAX_COORDINATE) | ~np.isfinite(array)
            require(in_range, array, f"a coordinate must be within {MAX_COORDINATE:g} m of the origin")
        array.flags.writeable = False
        return array

    return convert


_NUMBERS = {"type": "array", "items": {"type": "number"}}
_ROWS = {"type": "array", "items": {**_NUMBERS, "minItems": 3, "maxItems": 3}}
Column = Annotated[np.ndarray, PlainValidator(_frozen_array(np.float64, None)), WithJsonSchema(_NUMBERS)]
Points = Annotated[np.ndarray, PlainValidator(_frozen_array(np.float64, 3)), WithJsonSchema(_ROWS)]
Triangles = Annotated[np.ndarray, PlainValidator(_frozen_array(np.int64, 3)), WithJsonSchema(_ROWS)]


def require(valid: np.ndarray, values: np.ndarray, rule: str) -> None:
    """Name the first row, counted from 1, that breaks the rule."""
    if not valid.all():
        row = int(np.argmin(valid.reshape(len(valid), -1).all(axis=1)))
        raise ValueError(f"row {row + 1}: {rule}, not {values[row]}")
