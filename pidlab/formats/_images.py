"""Electroluminescence images: PNG, TIFF and JPEG, of 8 or 16 bits."""

import io
import warnings
from pathlib import Path

import numpy as np

from pidlab._errors import InputError
from pidlab._text import read_bytes
from pidlab.analysis import ElImage
from pidlab.analysis._el import FULL_SCALE

MAX_MB = 200
_MAX_MEGAPIXELS = 100
# Cameras of 10, 12 and 14 bits write 16, at either end of the word.
_CAMERA_LIMITS = (1023, 4095, 16383, 65472, 65520, 65532)


def read_el_image(path: Path | str) -> ElImage:
    """Colour becomes grey, and of a TIFF with several pages the first is taken."""
    return decode_el_image(read_bytes(Path(path), max_mb=MAX_MB), str(path))


def decode_el_image(content: bytes, name: str) -> ElImage:
    from PIL import Image, ImageOps

    too_large = InputError(f"{name}: over {_MAX_MEGAPIXELS} megapixels. Scale it down.")
    try:
        with warnings.catch_warnings(action="ignore"):
            opened = Image.open(io.BytesIO(content), formats=("PNG", "TIFF", "JPEG"))
            if opened.width * opened.height > _MAX_MEGAPIXELS * 1e6:
                raise too_large
            image = ImageOps.exif_transpose(opened)
            is_deep = image.mode.startswith("I")
            levels = np.asarray(image if is_deep or image.mode == "F" else image.convert("L"))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except Exception:  # noqa: BLE001 - Pillow raises all sorts for a damaged file
        raise InputError(f"{name}: not a whole PNG, TIFF or JPEG image. Save it as one.") from None
    if image.mode == "F" or not 0 <= levels.min() <= levels.max() <= 65535:
        raise InputError(f"{name}: its levels have no known scale. Save it with 8 or 16 bits.")
    scale = FULL_SCALE / 65535 if is_deep else 1.0
    is_clipped = is_deep and int(levels.max()) in _CAMERA_LIMITS
    grey = levels.astype(np.float32) * np.float32(scale)
    return ElImage(grey, float(grey.max()) if is_clipped else FULL_SCALE)  # type: ignore[arg-type]
