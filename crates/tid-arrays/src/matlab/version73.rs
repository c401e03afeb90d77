//! Version 7.3: an HDF5 file, with a dataset for each array and a group for each struct or sparse matrix.
//!
//! MATLAB lists a dataset's modes in reverse, so that its columns become HDF5's rows.

use hdf5_reader::group::Group;
use hdf5_reader::{Attribute, Dataset, Datatype};
use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::Dtype;
use tid_parse::bytes::hdf5;
use tid_parse::bytes::hdf5::{Attributes, File};
use tid_parse::bytes::window::Window;
use tid_parse::limits::Budget;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail, limits};
use tid_tensor::Layout;

use super::tensor;
use super::variable::{Class, Description, Entries, MOST_PARTS, Variable};

/// The group that holds the items of all cell arrays.
const REFERENCED: &str = "#refs#";

const NUMERIC_CLASSES: [&str; 12] = [
    "double",
    "single",
    "logical",
    "int8",
    "uint8",
    "int16",
    "uint16",
    "int32",
    "uint32",
    "int64",
    "uint64",
    "canonical empty",
];

pub(super) fn read(file: Window, job: &mut Job) -> Result<Found> {
    tid_parse::without_panic("HDF5", || tensor::read(variables(file, job.budget)?, job))
}

fn variables(file: Window, budget: Budget) -> Result<Vec<Member>> {
    let file = File::open(file, budget)?;
    let root = file.root()?;
    let mut variables = Vec::new();
    // MATLAB's own bookkeeping has names such as `#refs#`.
    for name in hdf5::names(&root)?.into_iter().filter(|name| !name.starts_with('#')) {
        variables.push(Member::open(&file, &root, &name, name.clone())?);
    }
    Ok(variables)
}

enum Storage {
    Dataset(Box<Dataset>),
    Group(Group),
    /// An empty array, whose dataset holds only its shape.
    Empty,
}

struct Member {
    description: Description,
    storage: Storage,
    file: File,
}

impl Member {
    /// The member `link` of a group, which MATLAB calls `name`.
    fn open(file: &File, parent: &Group, link: &str, name: String) -> Result<Self> {
        match parent.group(link) {
            Ok(group) => Self::of_group(file, group, name),
            Err(_) => Self::of_dataset(file, parent.dataset(link)?, name),
        }
    }

    fn of_group(file: &File, group: Group, name: String) -> Result<Self> {
        let attributes = group.attributes()?;
        let mut shape = vec![1, 1];
        let class = if let Some(rows) = attributes.number("MATLAB_sparse") {
            let pointers = group.dataset("jc")?.num_elements()?;
            shape = vec![rows as usize, pointers.saturating_sub(1) as usize];
            let is_complex = group.dataset("data").is_ok_and(|data| is_complex(&data));
            if is_complex { Class::SparseComplex } else { Class::Sparse }
        } else {
            match attributes.text("MATLAB_class") {
                Some(class) if class != "struct" => Class::Object(class),
                _ => Class::Struct,
            }
        };
        let description = Description { name, class, shape };
        Ok(Self { description, storage: Storage::Group(group), file: file.clone() })
    }

    fn of_dataset(file: &File, dataset: Dataset, name: String) -> Result<Self> {
        let attributes = dataset.attributes();
        let class = class_of(&dataset, &attributes);
        let mut shape: Vec<usize> = dataset.shape().iter().rev().map(|&n| n as usize).collect();
        let storage = if attributes.number("MATLAB_empty") == Some(1.0) {
            shape = vec![0, 0];
            Storage::Empty
        } else {
            Storage::Dataset(Box::new(dataset))
        };
        Ok(Self { description: Description { name, class, shape }, storage, file: file.clone() })
    }

    /// The items of a cell array, whose dataset has the address of each.
    fn items(&self, dataset: &Dataset) -> Result<Vec<Self>> {
        let referenced = self.file.root()?.group(REFERENCED)?;
        let mut items = Vec::new();
        for address in self.file.references(dataset)?.into_iter().take(MOST_PARTS) {
            let name = self.description.name_of_item(items.len());
            let Some(link) = referenced.child_name_by_address(address)? else {
                bail!("the file is damaged: it lacks {name}");
            };
            items.push(Self::open(&self.file, &referenced, &link, name)?);
        }
        Ok(items)
    }
}

fn class_of(dataset: &Dataset, attributes: &[Attribute]) -> Class {
    match attributes.text("MATLAB_class").as_deref() {
        Some("cell") => Class::Cell,
        Some("char") => Class::Text,
        Some(class) if !NUMERIC_CLASSES.contains(&class) => Class::Opaque,
        _ if is_complex(dataset) => Class::Complex,
        _ if hdf5::dtype(dataset.dtype()).is_some_and(Dtype::is_numeric) => Class::Dense,
        _ => Class::Opaque,
    }
}

fn is_complex(dataset: &Dataset) -> bool {
    matches!(dataset.dtype(), Datatype::Compound { .. })
}

impl Variable for Member {
    fn description(&self) -> &Description {
        &self.description
    }

    fn array(&self) -> Result<Array> {
        let shape = self.description.shape.clone();
        let Storage::Dataset(dataset) = &self.storage else {
            return Ok(Array::of_values(vec![0, 0], &[]));
        };
        let mut array = self.file.array(dataset)?;
        array.shape = shape;
        array.layout = Layout::ColumnMajor;
        Ok(array)
    }

    fn entries(&self, budget: Budget) -> Result<Entries> {
        let Storage::Group(group) = &self.storage else { bail!("it is no sparse matrix") };
        let shape = &self.description.shape;
        limits::matrix_shape(shape)?;
        let links = hdf5::names(group)?;
        // A matrix of zeros has only `jc`.
        let list = |link: &str| {
            if links.iter().any(|found| found == link) {
                self.file.array(&group.dataset(link)?)
            } else {
                Ok(Array::of_values(vec![0], &[]))
            }
        };
        Entries::by_column(list("ir")?, list("jc")?, list("data")?, shape, budget)
    }

    fn parts(&self) -> Result<Vec<Self>> {
        match &self.storage {
            Storage::Dataset(dataset) => self.items(dataset),
            Storage::Group(group) => {
                let mut fields = Vec::new();
                for link in hdf5::names(group)?.iter().take(MOST_PARTS) {
                    let name = self.description.name_of_field(link);
                    fields.push(Self::open(&self.file, group, link, name)?);
                }
                Ok(fields)
            }
            Storage::Empty => Ok(Vec::new()),
        }
    }
}
