"""`keyblock init`, `schema` and `check`, which help to write a model."""

import json
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from keyblock.commands.terminal import complain, say
from keyblock.core.errors import InputError
from keyblock.core.notices import merged, texts_of

if TYPE_CHECKING:
    from keyblock.model.model import Model

_SCHEMA_FILE = "keyblock.schema.json"


def init(model: Path = Path("model.toml"), /) -> None:
    """Write a commented starter model, and beside it the schema by which editors complete its keys.

    Parameters
    ----------
    model
        The file to write, or a folder for model.toml. An existing model is never replaced.
    """
    from keyblock.results.folder import replacing

    if model.is_dir() or not model.suffix:
        model /= "model.toml"
    if model.exists():
        raise InputError(f"{model}: the file exists already; give another name")
    try:
        model.parent.mkdir(parents=True, exist_ok=True)
        with replacing(model.parent / _SCHEMA_FILE) as file:
            file.write(_schema_text().encode())
        with replacing(model) as file:
            file.write(files("keyblock.commands").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{model}: cannot be written: {error.strerror}") from None
    say(f"Wrote {model} and {_SCHEMA_FILE}. Next: keyblock check {model}")


def schema() -> None:
    """Print the JSON Schema of the model file."""
    say(_schema_text().rstrip())


def _schema_text() -> str:
    from keyblock.io.schema import model_schema

    return json.dumps(model_schema(), indent=2) + "\n"


def check(model: Path, /, *, picture: Path | None = None, draw: bool = True) -> None:
    """Read a model and its files, say what was understood, and draw the terrain and joints, without cutting blocks.

    Parameters
    ----------
    model
        The model file (TOML).
    picture
        The SVG file to draw in; by default NAME.check.svg beside the model.
    draw
        Draw the picture.
    """
    from keyblock.core.errors import counted
    from keyblock.io.model_file import model_in, parse
    from keyblock.io.overview import overview
    from keyblock.io.preflight import preflight_notices
    from keyblock.joints.input_notices import input_notices

    if picture is not None and picture.suffix.lower() != ".svg":
        raise InputError(f"{picture}: the picture is an SVG file, so its name must end in .svg")
    file = parse(model)
    loaded = model_in(file)
    with file.blamed():
        warnings = texts_of(merged(input_notices(loaded) + preflight_notices(loaded)))
    say("\n".join(overview(loaded)))
    if draw and loaded.volume is not None:
        _draw(loaded, model, picture)
    elif picture is not None and draw:
        say("Wedges have no positions until they are placed, so there is no picture")
    for warning in warnings:
        complain("warning", warning)
    say(f"{model} is valid" + (f", with {counted(len(warnings), 'warning')}" if warnings else ""))


def _draw(loaded: "Model", model: Path, picture: Path | None) -> None:
    from keyblock.io.site_picture import site_picture
    from keyblock.results.folder import writing

    path = picture or model.with_suffix(".check.svg")
    try:
        with writing(path) as file:
            file.write(site_picture(loaded, model.name).encode())
    except InputError as error:
        if picture is not None:
            raise
        say(f"No picture was written ({error}); --picture gives it another place")
    else:
        say(f"The terrain and joints are drawn in {path}")
