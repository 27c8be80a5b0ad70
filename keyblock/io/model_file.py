"""The model file, in three steps: parse the TOML, read the files that it names, validate."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, overload

from pydantic import ValidationError

from keyblock.core.errors import InputError
from keyblock.io.random_values import lift_distributions
from keyblock.io.read.sources import SOURCES, source_for
from keyblock.io.read.text import is_unicode, locate, read_text
from keyblock.mesh.overlap import OVERLAP
from keyblock.model.annotations import Location, inner_kinds
from keyblock.model.base import Spec
from keyblock.model.distribution import Distribution
from keyblock.model.joints import JointShapes, JointTable
from keyblock.model.model import Model
from keyblock.model.validation_errors import InvalidInput, first_invalid, invalid_from_message, wrong_type
from keyblock.model.volume import solid_of
from keyblock.version import __version__

_Files = str | os.PathLike[str] | list[str | os.PathLike[str]]
_Kind = TypeVar("_Kind", bound=Spec)

_PART = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_PART}(?:\s*\.\s*{_PART})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?$")
_KEY = re.compile(rf"\s*({_DOTTED})\s*=")


def line_of(text: str, location: Location) -> int | None:
    """Return the line, from 1, of the key at `location` or else of the nearest table or key around it."""
    lines = _lines(text)
    return next((lines[location[:end]] for end in range(len(location), 0, -1) if location[:end] in lines), None)


def _lines(text: str) -> dict[Location, int]:
    lines: dict[Location, int] = {}
    last_index: dict[Location, int] = {}  # of each array of tables
    table: Location = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table, keys = (), _keys(header[2])
            for depth, key in enumerate(keys, 1):
                table += (key,)
                if depth == len(keys) and header[1] == "[[":
                    last_index[table] = last_index.get(table, -1) + 1
                if table in last_index:
                    table += (last_index[table],)
            location = table
        elif assignment := _KEY.match(line):
            location = (*table, *_keys(assignment[1]))
        else:
            continue
        for end in range(1, len(location) + 1):
            lines.setdefault(location[:end], number)
    return lines


def _keys(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_PART, dotted)]


_FORMAT = 1
_SYNTAX_HINTS = {
    "[“”‘’„]": "use straight quotes",
    r'"[^"]*\\': "write paths with / or in single quotes",
    r"=\s*-?\d+,\d": "write decimals with a point",
    r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)": "a decimal point needs a digit on each side",
    r"=\s*0\d": "write numbers without leading zeros",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*(?!true|false)[A-Za-z./]": "put text in quotes",
    r"[^\x00-\x7f]": "it holds a special character, such as a non-breaking space or a typographic minus",
}


class ModelFile(NamedTuple):
    path: Path
    text: str
    tables: dict[str, Any]

    def error(self, location: Location, cause: str) -> InputError:
        """Return an error that names this file, and the line, table and key of `location`."""
        line = line_of(self.text, location)
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {InvalidInput(location, cause)}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Yield a context that names this file in bad input that shows only once the model is cut or analysed."""
        try:
            yield
        except InputError as error:
            raise self.error(*invalid_from_message(str(error))) from None

    def names(self, path: Path) -> bool:
        """Return whether the path is the model's file, or one that the model names."""
        if not os.path.isfile(path):
            return False
        named = (locate(self.path.parent, text) for text in set(_texts(self.tables)) if text.isprintable())
        return any(os.path.isfile(one) and one.samefile(path) for one in (self.path, *named))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from _texts(member)


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file and all the files that it names, and return the model.

    Args:
        path: The TOML file. Paths in it are relative to it.

    Raises:
        InputError: A file cannot be read or holds bad input. The message names the file, the place and the cause.

    >>> keyblock.load("examples/wedge.toml").wedge.slope.dip
    70.0
    """
    return model_in(parse(Path(path)))


@overload
def read(kind: type[JointTable], file: _Files, **options: Any) -> JointTable | JointShapes: ...  # type: ignore[overload-overlap]
@overload
def read(kind: type[_Kind], file: _Files, **options: Any) -> _Kind: ...
def read(kind: type[Spec], file: _Files, **options: Any) -> Any:
    """Read one file of site data and return its contents, for a model that is built in Python.

    Args:
        kind: Mesh, JointTable, Orientations, BoltTable or WaterGrid.
        file: The file. A mesh may be a list of files.
        **options: The keys that stand beside `file` in a model file, such as `units`, `shift` (m) and `columns`.
            The reference of model keys lists them for each kind.

    Returns:
        An object of that kind, in metres and degrees. The joints of a FracMan or dfnWorks file come as JointShapes.

    Raises:
        InputError: The kind or an option is not known, or the file cannot be read as that kind.

    >>> survey = keyblock.read(keyblock.Orientations, "examples/wedge-survey.csv")
    >>> survey.dip.shape == survey.dip_direction.shape
    True
    """
    if not isinstance(kind, type) or kind not in SOURCES:
        raise InputError(f"read takes one of the classes {', '.join(known.__name__ for known in SOURCES)} first")
    names = [os.fspath(name) for name in file] if isinstance(file, list | tuple) else os.fspath(file)
    source: Any = SOURCES[kind](file=names, **options)  # type: ignore[call-arg]
    return source.read(Path())


def model_in(file: ModelFile) -> Model:
    return validate(read_files(with_plain_numbers(file)))


def load_ground(path: str | os.PathLike[str]) -> Model:
    """Return a file's volume and mapping as a model with no joints, since a survey comes before the sets are known."""
    file = with_plain_numbers(parse(Path(path)))
    ground = {key: table for key, table in file.tables.items() if key in ("volume", "mapping", "rock")}
    if "volume" not in ground:
        raise file.error((), "there is no [volume] to give the mapped faces")
    return validate(read_files(file._replace(tables=ground)))


def parse(path: Path) -> ModelFile:
    text = read_text(path)
    try:
        file = ModelFile(path, text, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        _require_unicode(path, re.sub("#.*", "", text))
        raise InputError(_syntax_message(path, text, str(error))) from None
    except RecursionError:
        raise InputError(f"{path}: the lists or tables are nested too deeply") from None
    _require_unicode(path, repr(file.tables))
    stated = file.tables.get("format")
    if isinstance(stated, int) and stated > _FORMAT:
        raise file.error(
            ("format",), f"format {stated} needs a newer keyblock; this one, {__version__}, reads format {_FORMAT}"
        )
    return file


def with_plain_numbers(file: ModelFile) -> ModelFile:
    """Return the same tables, with each distribution moved to the study."""

    def distribution(keys: dict[str, Any], location: Location) -> Distribution:
        return _validated(file, Distribution, _resolve(file, keys, [Distribution], location), location)

    return file._replace(tables=lift_distributions(file.tables, distribution, file.error))


def read_files(file: ModelFile) -> ModelFile:
    """Return the same tables, with meshes and arrays in place of the files that they name."""
    return file._replace(tables=_resolve(file, file.tables, [Model], ()))


def validate(file: ModelFile) -> Model:
    model: Model = _validated(file, Model, file.tables, ())
    # Not a rule of the model itself, as a saved result that has such a terrain must still open.
    sheet = model.volume and solid_of(model.volume).sheet
    if overlap := next((note for note in (sheet.notes if sheet else ()) if note.startswith(OVERLAP)), None):
        raise file.error(("volume", "terrain"), overlap)
    return model


def _validated(file: ModelFile, spec: Any, keys: dict[str, Any], location: Location) -> Any:
    try:
        return spec.model_validate(keys)
    except ValidationError as error:
        invalid = first_invalid(error, spec, keys)
        raise file.error(location + invalid.location, invalid.cause) from None


def _resolve(file: ModelFile, value: Any, kinds: list[Any], location: Location) -> Any:
    if found := source_for(kinds, value):
        source = _validated(file, *found, location)
        try:
            return source.read(file.path.parent)
        except InputError as error:
            raise file.error(location, str(error)) from None
    if isinstance(value, bool) and bool not in kinds and (float in kinds or int in kinds):
        raise file.error(location, wrong_type(kinds, value))  # pydantic would take true for 1
    if isinstance(value, dict):
        return {key: _resolve(file, item, inner_kinds(kinds, key), (*location, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_resolve(file, item, inner_kinds(kinds, key), (*location, key)) for key, item in enumerate(value)]
    return value


def _require_unicode(path: Path, content: str) -> None:
    """Raise InputError if `content` is not ASCII and the file is not Unicode. A code page does no harm in comments."""
    if not content.isascii() and not is_unicode(path):
        raise InputError(f"{path}: a name has letters in an unknown code page; save the file as UTF-8")


def _syntax_message(path: Path, text: str, message: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return f"{path}: not valid TOML: {message}"
    line = text.split("\n")[int(place[1]) - 1].strip()
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        hint = "it is given twice"
    else:
        code = line.partition("#")[0]
        hint = next((hint for sign, hint in _SYNTAX_HINTS.items() if re.search(sign, code)), message[: place.start()])
    return f"{path}, line {place[1]}: {line[:80]!r} is not valid TOML: {hint}"
