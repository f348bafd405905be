"""HTML from templates. Everything is inlined, so a page opens offline as one file."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from rtlib import _words as words

if TYPE_CHECKING:
    from PIL.Image import Image

_LARGE_PNG = 200_000


def render(template: str, **context: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        # Each template is rendered once, so optimising it costs more than it saves.
        optimized=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.filters.update(
        number=words.number,
        significant=words.significant,
        p_text=words.p_text,
        place=words.place,
        counted=words.count,
        count_title=words.count_title,
    )
    return environment.get_template(template).render(context)


def inline(content: bytes, image: "Image | None" = None) -> str:
    """A PNG as a data URL. A large one's `image` becomes WebP, so that a report can be mailed."""
    if image is None or len(content) < _LARGE_PNG:
        return f"data:image/png;base64,{base64.b64encode(content).decode()}"
    return data_url(image, "webp", quality=90, method=0)


def thumbnail(image: "Image", width: int) -> str:
    small = image.copy()
    small.thumbnail((width, image.height))
    return data_url(small, "webp", quality=90, method=0)


def data_url(image: "Image", kind: str, **options: Any) -> str:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
