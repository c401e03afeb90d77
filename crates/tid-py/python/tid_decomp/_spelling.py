"""The labels of a pandas Index as text. Each is spelled the same whatever its neighbours are."""

from typing import Any

import numpy as np

_MIDNIGHT = "T00:00:00"


def as_in_pandas(index: Any) -> list[str]:
    """The labels as pandas prints each alone, without the clock at midnight or for whole days."""
    if index.nlevels > 1:
        return [str(label) for label in index.to_flat_index().tolist()]
    texts = [str(label) for label in index.astype(str).tolist()]
    if index.dtype.kind not in "mM":
        return texts
    if any("." in text for text in texts):
        # pandas has given all of them as many decimals as the finest needs.
        pairs = zip(index, texts, strict=True)
        texts = [str(label) if "." in text else text for label, text in pairs]
    return [text.removesuffix(" 00:00:00").removesuffix(" +00:00:00") for text in texts]


def as_in_netcdf(index: Any) -> list[str]:
    """Coordinates as tid spells those of a file, so that the two meet."""
    labels = index.to_numpy()
    if labels.dtype.kind == "f":
        return [np.format_float_positional(label, trim="-") for label in labels]
    if labels.dtype.kind == "M" and (labels == labels.astype("M8[s]")).all():
        # The common times need no object for each.
        times = np.datetime_as_string(labels, "s").tolist()
        return [time.removesuffix(_MIDNIGHT) for time in times]
    return [_spelled(label) for label in index.tolist()]


def _spelled(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if hasattr(label, "isoformat"):
        return str(label.isoformat()).removesuffix(_MIDNIGHT)
    return str(label)
