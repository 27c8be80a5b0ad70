"""The base of every model class, and the field types that they share."""

import difflib
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, WithJsonSchema

from keyblock.errors import InputError

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Dip = Annotated[float, Field(ge=0, le=90)]
Azimuth = Annotated[float, Field(ge=-360, le=720)]
Plunge = Annotated[float, Field(ge=-90, le=90)]
Point = tuple[float, float, float]

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesInputError(ModelMetaclass):
    def __call__(cls, *args: Any, **fields: Any) -> Any:
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {describe(error, cls)}") from None


class Spec(BaseModel, metaclass=_RaisesInputError):
    """An immutable part of a model. Its fields are the keys of the model file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def describe(error: ValidationError, spec: Any) -> str:
    """The first fault as "place: cause". An unknown key comes first, as it often explains a missing one."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = ".".join(map(str, fault["loc"]))
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        nearest = difflib.get_close_matches(str(fault["loc"][-1]), spec.model_fields, n=1)
        cause = "unknown key" + (f"; did you mean {nearest[0]!r}?" if nearest else "")
    return f"{place}: {cause}" if place else cause


def _frozen_array(dtype: type, columns: int | None) -> Callable[[Any], np.ndarray]:
    def convert(value: Any) -> np.ndarray:
        try:
            array: np.ndarray = np.array(value, dtype=dtype, order="C")
        except (TypeError, ValueError):
            raise ValueError("expected an array of numbers") from None
        if array.shape[1:] != (() if columns is None else (columns,)) or array.ndim == 0:
            raise ValueError(f"expected the shape (n,{'' if columns is None else f' {columns}'}), not {array.shape}")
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
