//! A decomposition, as the commands run it.

use anyhow::{Result, bail};
use tid_decomp::{Decomposition, Error, Kind, Recipe, Tensor};
use tid_io::Labels;

use crate::console::Console;

/// Decomposes a tensor under a progress bar. A refusal for memory names the flags that help.
pub fn fit(
    recipe: &Recipe,
    tensor: &dyn Tensor,
    labels: &Labels,
    console: &Console,
) -> Result<Decomposition> {
    let result = console.during("decomposing", || {
        recipe.fit_named(tensor, labels.namer(), console.progress(recipe))
    });
    if let Err(error @ Error::TooLarge { .. }) = &result {
        if recipe.kind == Kind::Sat && !recipe.no_core {
            bail!("{error} (--rank, --no-core, tid core, --max-memory)");
        }
        bail!("{error} (--rank, --max-memory)");
    }
    Ok(result?)
}
