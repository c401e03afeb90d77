"""An AnnData as a labelled matrix of cells × genes. anndata itself is never imported."""

from typing import Any

from . import _spelling
from ._arrays import is_from
from ._labelled import Axis, Labelled


def is_anndata(x: object) -> bool:
    return is_from(x, "anndata", "AnnData")


def from_anndata(data: Any, key: str | None) -> Labelled:
    """The matrix X, or that of a layer, or `raw`. The names are those that its file would give."""
    # Newer versions list X among the layers, under None.
    layers = [name for name in data.layers if name is not None]
    key = "X" if key is None else key
    genes = data.var_names
    if key == "X":
        values = data.X
    elif key.removeprefix("layers/") in layers:
        values = data.layers[key.removeprefix("layers/")]
    elif key in ("raw", "raw/X") and data.raw is not None:
        values = data.raw.X
        genes = data.raw.var_names
    else:
        values = None
    if values is None:
        raise ValueError(
            f"the AnnData has no matrix {key!r}; read_tensor(data, key=...) takes a layer, "
            f"of {layers}"
        )
    if hasattr(values, "to_memory"):
        # The sparse matrix of a file that was opened with `backed`.
        values = values.to_memory()
    axes = [("cell", data.obs_names), ("gene", genes)]
    return Labelled(values, [Axis(name, own, _spelling.as_in_pandas(own)) for name, own in axes])
