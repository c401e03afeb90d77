//! AnnData's `.h5ad`: matrices of cells × genes, dense or sparse, and the tables `obs` and `var` that name them.

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Datatype, StringSize};
use tid_parse::bytes::dtype::{Dtype, Kind};
use tid_parse::bytes::hdf5;
use tid_parse::bytes::hdf5::{Attributes, File};
use tid_parse::features::MODE_NAMES;
use tid_parse::limits::{Budget, LABEL_BYTES};
use tid_parse::sink::dense;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail, limits, listed, quoted};

use super::{compressed, dimensions};

/// The groups of further matrices, and the tables that name their rows and columns.
const COLLECTIONS: [(&str, [Option<&str>; 2]); 5] = [
    ("layers", [Some("obs"), Some("var")]),
    ("obsm", [Some("obs"), None]),
    ("varm", [Some("var"), None]),
    ("obsp", [Some("obs"), Some("obs")]),
    ("varp", [Some("var"), Some("var")]),
];

struct Matrix {
    path: String,
    /// What `--key` may give in place of the path.
    name: String,
    /// The paths of the tables that name its rows and columns.
    tables: [Option<&'static str>; 2],
}

enum Member {
    Group(Group),
    Dataset(Box<Dataset>),
}

/// The matrix that is meant, unless this is another kind of file or `--key` is the path of another dataset.
pub(super) fn read(file: &File, job: &mut Job) -> Result<Option<Found>> {
    let root = file.root()?;
    let is_table = |name| match member(&root, name) {
        Some(Member::Group(table)) => table.attribute("_index").is_ok(),
        Some(Member::Dataset(table)) => matches!(table.dtype(), Datatype::Compound { .. }),
        None => false,
    };
    if !is_table("obs") || !is_table("var") {
        return Ok(None);
    }
    let matrices = matrices(&root)?;
    let key = job.options.key.as_deref().unwrap_or("X").trim_start_matches('/');
    let by_path = matrices.iter().find(|own| own.path == key);
    let Some(matrix) = by_path.or_else(|| matrices.iter().find(|own| own.name == key)) else {
        if let Some(Member::Dataset(_)) = member(&root, key) {
            return Ok(None);
        }
        let paths = listed(matrices.iter().map(|own| &own.path));
        bail!("there is no matrix {}; the file holds {paths}; choose one with --key", quoted(key));
    };
    labelled(file, &root, matrix, job).map(Some).map_err(|error| error.at_key(&matrix.path))
}

fn member(group: &Group, path: &str) -> Option<Member> {
    if let Some((first, rest)) = path.split_once('/') {
        return member(&group.group(first).ok()?, rest);
    }
    match group.dataset(path) {
        Ok(dataset) => Some(Member::Dataset(Box::new(dataset))),
        Err(_) => group.group(path).ok().map(Member::Group),
    }
}

fn matrices(root: &Group) -> Result<Vec<Matrix>> {
    let mut matrices = Vec::new();
    // Before version 0.7, a point stood for the slash.
    for (path, name, genes) in
        [("X", "X", "var"), ("raw/X", "raw", "raw/var"), ("raw.X", "raw", "raw.var")]
    {
        if member(root, path).is_some() {
            matrices.push(Matrix {
                path: path.into(),
                name: name.into(),
                tables: [Some("obs"), Some(genes)],
            });
        }
    }
    for (collection, tables) in COLLECTIONS {
        let Ok(group) = root.group(collection) else { continue };
        for name in hdf5::names(&group)? {
            matrices.push(Matrix { path: format!("{collection}/{name}"), name, tables });
        }
    }
    Ok(matrices)
}

fn labelled(file: &File, root: &Group, matrix: &Matrix, job: &mut Job) -> Result<Found> {
    let found = match member(root, &matrix.path) {
        Some(Member::Dataset(dataset)) => dense::from_array(file.array(&dataset)?, job)?,
        Some(Member::Group(group)) => sparse(file, &group, job)?,
        None => bail!("the matrix is damaged"),
    };
    let shape = job.shape_in_file(found.shape().unwrap_or_default());
    for (mode, (table, size)) in matrix.tables.into_iter().zip(shape).enumerate() {
        let Some(path) = table else { continue };
        let names = index(file, root, path, job.budget).map_err(|error| error.at_key(path))?;
        if names.len() != size {
            bail!("mode {mode} has {size} slices, but {} names {}", quoted(path), names.len());
        }
        job.labels.set_name(mode, MODE_NAMES[usize::from(path != "obs")]);
        job.labels.set_labels(mode, names);
    }
    Ok(found)
}

fn sparse(file: &File, group: &Group, job: &mut Job) -> Result<Found> {
    let attributes = group.attributes()?;
    let storage = attributes.text("encoding-type").or_else(|| attributes.text("h5sparse_format"));
    let major = match storage.as_deref() {
        Some("csr_matrix" | "csr") => 0,
        Some("csc_matrix" | "csc") => 1,
        other => bail!("{} is not a dense, CSR or CSC matrix", quoted(other.unwrap_or_default())),
    };
    let sizes = [attributes.numbers("shape"), attributes.numbers("h5sparse_shape")].concat();
    let shape: Vec<usize> = sizes.iter().map(|&size| size as usize).collect();
    compressed::read(file, group, limits::matrix_shape(&shape)?, major, job)
}

/// The names of a table's rows.
fn index(file: &File, root: &Group, path: &str, budget: Budget) -> Result<Vec<String>> {
    let table = match member(root, path) {
        Some(Member::Group(table)) => table,
        Some(Member::Dataset(records)) => return first_field(file, &records, budget),
        None => bail!("the table is missing"),
    };
    let column = table.attributes()?.text("_index").unwrap_or_default();
    // Strings that may be missing have a group, with their mask beside them.
    match member(&table, &format!("{column}/values")).or_else(|| member(&table, &column)) {
        Some(Member::Dataset(names)) => dimensions::coordinates(file, &names, budget),
        _ => bail!("its index {} is not a list of names", quoted(column)),
    }
}

/// Before version 0.7, a table is a list of records that start with their names.
fn first_field(file: &File, records: &Dataset, budget: Budget) -> Result<Vec<String>> {
    budget.check("the list of labels", records.num_elements()?, LABEL_BYTES)?;
    let Datatype::Compound { size, fields } = records.dtype() else { bail!("it is no table") };
    let length = match fields.first().map(|first| (first.byte_offset, &first.datatype)) {
        Some((0, &Datatype::String { size: StringSize::Fixed(length), .. })) if length <= *size => {
            length
        }
        _ => bail!("its records do not start with names; write the file again with anndata"),
    };
    let name = Dtype { kind: Kind::Bytes, size: length as usize, big_endian: false };
    let bytes = file.bytes(records)?;
    bytes.chunks_exact((*size as usize).max(1)).map(|own| name.text(&own[..name.size])).collect()
}
