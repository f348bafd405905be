"""Pictures as data URLs, so that a page opens offline as one file."""

import base64
import io
from typing import Any

# Asked for WebP with no plugin loaded, Pillow would import all of its plugins.
from PIL import Image, WebPImagePlugin  # noqa: F401

_LARGE_PNG, _THUMBNAIL_WIDTH = 110_000, 900


def inline(content: bytes, image: Image.Image | None = None) -> str:
    """A PNG as a data URL. A large one's `image` becomes WebP, so that a report can be mailed."""
    if image is None or len(content) < _LARGE_PNG:
        return f"data:image/png;base64,{base64.b64encode(content).decode()}"
    return data_url(image, "webp", quality=90, method=0)


def thumbnail(path: str) -> str:
    with Image.open(path) as image:
        image.thumbnail((_THUMBNAIL_WIDTH, image.height))
        return data_url(image, "webp", quality=90, method=0)


def data_url(image: Image.Image, kind: str, **options: Any) -> str:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"
