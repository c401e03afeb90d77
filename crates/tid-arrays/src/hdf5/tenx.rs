//! The counts that 10x Genomics' Cell Ranger writes as `.h5`, read as cells × genes.

use hdf5_reader::group::Group;
use tid_parse::bytes::dtype::Dtype;
use tid_parse::bytes::hdf5::File;
use tid_parse::features::Features;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail, limits, listed};

use super::{compressed, dimensions};

/// The counts, unless this is another kind of file or `--key` is the path of a dataset.
pub(super) fn read(file: &File, job: &mut Job) -> Result<Option<Found>> {
    let root = file.root()?;
    let has_counts =
        |group: &Group| ["barcodes", "indptr"].iter().all(|own| group.dataset(own).is_ok());
    let mut names = root.member_names()?.0;
    names.retain(|name| root.group(name).is_ok_and(|group| has_counts(&group)));
    let key = job.options.key.as_deref();
    if names.is_empty() || key.is_some_and(|key| key.contains('/')) {
        return Ok(None);
    }
    // Before version 3 there is a group for each genome.
    let (name, kind) = match (key, &names[..]) {
        (Some(key), _) if names.iter().any(|name| name == key) => (key, None),
        (_, [only]) => (only.as_str(), key),
        _ => bail!("the file holds the genomes {}; choose one with --key", listed(&names)),
    };
    counts(file, &root.group(name)?, kind, job).map(Some).map_err(|error| error.at_key(name))
}

fn counts(file: &File, group: &Group, kind: Option<&str>, job: &mut Job) -> Result<Found> {
    let budget = job.budget;
    let list = |group: &Group, name| dimensions::coordinates(file, &group.dataset(name)?, budget);
    let barcodes = list(group, "barcodes")?;
    let features = match group.group("features") {
        Ok(own) => {
            let has_kinds = own.dataset("feature_type").is_ok();
            let kinds = if has_kinds { list(&own, "feature_type")? } else { Vec::new() };
            Features { barcodes, names: list(&own, "name")?, kinds }
        }
        Err(_) => Features { barcodes, names: list(group, "gene_names")?, kinds: Vec::new() },
    };
    let shape = [features.barcodes.len(), features.names.len()];
    limits::check_shape(&shape)?;
    let stated = file.array(&group.dataset("shape")?)?.collect(budget, Dtype::indices)?;
    if stated != [shape[1] as u64, shape[0] as u64]
        || ![0, shape[1]].contains(&features.kinds.len())
    {
        bail!("the shape {stated:?} does not fit the lists of features and barcodes");
    }
    let found = compressed::read(file, group, shape, 0, job)?;
    features.of_kind(found, kind, job)
}
