//! Choosing a variable, and making a tensor of it.

use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::Dtype;
use tid_parse::limits::Budget;
use tid_parse::sink::found::Found;
use tid_parse::sink::{dense, terms};
use tid_parse::{Error, Job, Result, bail, limits, quoted};
use tid_tensor::{Layout, MatRef};

use super::variable::{Class, Entries, Variable};
use crate::coordinates;
use crate::coordinates::Indices;
use tid_parse::choice;
use tid_parse::choice::Candidate;

/// How deep structs are searched for a tensor, and the most variables that the search goes on from.
const DEEPEST_SEARCH: usize = 4;
const WIDEST_SEARCH: usize = 256;

pub(super) fn read<V: Variable>(variables: Vec<V>, job: &mut Job) -> Result<Found> {
    let variable = match &job.options.key {
        Some(key) => named(variables, key, job.budget)?,
        None => likeliest(variables, job)?,
    };
    tensor(&variable, job).map_err(|error| error.at_key(&variable.description().name))
}

/// The variable, field or item with this name.
fn named<V: Variable>(mut variables: Vec<V>, key: &str, budget: Budget) -> Result<V> {
    loop {
        if let Some(at) = variables.iter().position(|one| one.description().name == key) {
            return Ok(variables.swap_remove(at));
        }
        let holds_key = |variable: &&V| {
            let description = variable.description();
            let rest = key.strip_prefix(&description.name);
            description.has_parts() && rest.is_some_and(|rest| rest.starts_with(['.', '{']))
        };
        match variables.iter().find(holds_key) {
            Some(holder) => variables = holder.parts()?,
            None => return Err(choice::not_found(key, &candidates(&variables, budget))),
        }
    }
}

/// The variable that is meant. If none has several modes, the fields of structs are looked at too.
fn likeliest<V: Variable>(mut variables: Vec<V>, job: &mut Job) -> Result<V> {
    let mut found = candidates(&variables, job.budget);
    for _ in 0..DEEPEST_SEARCH {
        if found.iter().any(Candidate::has_several_modes) || variables.len() > WIDEST_SEARCH {
            break;
        }
        variables = variables.into_iter().flat_map(fields_or_itself).collect();
        found = candidates(&variables, job.budget);
    }
    Ok(variables.swap_remove(choice::choose(&found, job)?))
}

fn fields_or_itself<V: Variable>(variable: V) -> Vec<V> {
    let description = variable.description();
    if description.class == Class::Struct
        && description.has_parts()
        && Toolbox::of(&variable).is_ok_and(|object| object.is_none())
        && let Ok(fields) = variable.parts()
    {
        return fields;
    }
    vec![variable]
}

fn candidates<V: Variable>(variables: &[V], budget: Budget) -> Vec<Candidate> {
    variables.iter().map(|variable| candidate(variable, budget)).collect()
}

fn candidate<V: Variable>(variable: &V, budget: Budget) -> Candidate {
    let description = variable.description();
    let shape = match description.class {
        Class::Dense | Class::Sparse | Class::Complex | Class::SparseComplex => {
            description.shape.clone()
        }
        // A fault in an object is reported if it is chosen.
        _ => match Toolbox::of(variable) {
            Ok(Some(object)) => object.shape(budget).unwrap_or_default(),
            _ => Vec::new(),
        },
    };
    Candidate::array(&description.name, &shape).counting_long_modes()
}

fn tensor<V: Variable>(variable: &V, job: &mut Job) -> Result<Found> {
    let description = variable.description();
    let what = match &description.class {
        Class::Dense | Class::Complex => {
            limits::check_shape(&description.shape)?;
            return dense::from_array(variable.array()?, job);
        }
        Class::Sparse => {
            limits::check_shape(&description.shape)?;
            let Entries { indices, values, count } = variable.entries(job.budget)?;
            return coordinates::read(&description.shape, indices, values, count, job);
        }
        Class::SparseComplex => bail!(
            "the matrix is sparse and complex, but only a dense one may be complex; save full(X)"
        ),
        Class::Text => "text".into(),
        Class::Cell => "a cell array".into(),
        Class::Struct => "a struct".into(),
        Class::Object(class) => format!("an object of the class {}", quoted(class)),
        Class::Opaque => "an object that only MATLAB can open".into(),
    };
    let object =
        Toolbox::of(variable).map_err(|error| Error::new(format!("it is {what}: {error}")));
    if let Some(object) = object? {
        return object.read(job);
    }
    if description.has_parts() {
        let parts = choice::listing(&candidates(&variable.parts()?, job.budget));
        bail!("it is {what}, which holds {parts}; choose one with --key, or save a numeric array");
    }
    bail!("it is {what}; save a numeric array such as double(X)")
}

/// An object of Tensor Toolbox, as its fields.
enum Toolbox<V> {
    /// `tensor`.
    Dense { data: V, size: V },
    /// `sptensor`. Its `type`, which older versions lack, is `sparse` or `incomplete`.
    Sparse { subs: V, vals: V, size: V, kind: Option<V> },
    /// `ktensor`, with the items of its cell array `u`.
    Cp { lambda: V, factors: Vec<V> },
}

impl<V: Variable> Toolbox<V> {
    /// The object that a variable is, or that `struct(X)` has made it from.
    fn of(variable: &V) -> Result<Option<Self>> {
        let description = variable.description();
        let may_be_one = match &description.class {
            Class::Object(class) => ["tensor", "sptensor", "ktensor"].contains(&class.as_str()),
            class => *class == Class::Struct,
        };
        if !may_be_one || !description.has_parts() {
            return Ok(None);
        }
        let mut fields = variable.parts()?;
        let mut take = |field: &str| {
            let name = description.name_of_field(field);
            let at = fields.iter().position(|field| field.description().name == name)?;
            Some(fields.swap_remove(at))
        };
        let size = take("size");
        let object = match (size, take("data"), take("subs"), take("vals")) {
            (Some(size), Some(data), None, None) => Self::Dense { data, size },
            (Some(size), None, Some(subs), Some(vals)) => {
                Self::Sparse { subs, vals, size, kind: take("type") }
            }
            _ => match (take("lambda"), take("u")) {
                (Some(lambda), Some(u)) if u.description().class == Class::Cell => {
                    Self::Cp { lambda, factors: u.parts()? }
                }
                _ => return Ok(None),
            },
        };
        // A struct with further fields is the user's own.
        let is_object = description.class != Class::Struct || fields.is_empty();
        Ok(if is_object { Some(object) } else { None })
    }

    fn shape(&self, budget: Budget) -> Result<Vec<usize>> {
        let shape: Vec<usize> = match self {
            Self::Dense { size, .. } | Self::Sparse { size, .. } => {
                let mut size = numbers(size)?;
                limits::check_order(size.len() as usize)?;
                size.collect(budget, Dtype::indices)?.iter().map(|&size| size as usize).collect()
            }
            Self::Cp { factors, .. } => {
                let rows = |factor: &V| factor.description().shape.first().copied().unwrap_or(0);
                factors.iter().map(rows).collect()
            }
        };
        limits::check_shape(&shape)?;
        Ok(shape)
    }

    fn read(&self, job: &mut Job) -> Result<Found> {
        let shape = self.shape(job.budget)?;
        match self {
            Self::Dense { data, .. } => read_dense(numbers(data)?, shape, job),
            Self::Sparse { subs, vals, kind, .. } => {
                if let Some(kind) = kind
                    && is_text(kind, "incomplete", job.budget)?
                {
                    bail!(
                        "the sptensor is incomplete: the entries that it lacks are unknown, not 0"
                    );
                }
                read_sparse(subs, vals, &shape, job)
            }
            Self::Cp { lambda, factors } => read_cp(lambda, factors, job),
        }
    }
}

/// A field that must be a dense array of real numbers.
fn numbers<V: Variable>(field: &V) -> Result<Array> {
    let name = &field.description().name;
    if !matches!(field.description().class, Class::Dense | Class::Complex) {
        return Err(Error::new("a full array of real numbers is needed").at_key(name));
    }
    let mut array = field.array().map_err(|error| error.at_key(name))?;
    array.key = Some(name.clone());
    Ok(array)
}

fn is_text<V: Variable>(field: &V, text: &str, budget: Budget) -> Result<bool> {
    if field.description().class != Class::Text {
        return Ok(false);
    }
    Ok(field.array()?.collect(budget, Dtype::values)?.into_iter().eq(text.bytes().map(f64::from)))
}

fn read_dense(mut data: Array, shape: Vec<usize>, job: &mut Job) -> Result<Found> {
    // MATLAB drops an array's last modes if their size is 1, and gives a list a second mode.
    let is_long = |size: &&usize| **size != 1;
    if !data.shape.iter().filter(is_long).eq(shape.iter().filter(is_long)) {
        bail!("its size is {shape:?}, but its data have the shape {:?}", data.shape);
    }
    data.shape = shape;
    dense::from_array(data, job)
}

fn read_sparse<V: Variable>(subs: &V, vals: &V, shape: &[usize], job: &mut Job) -> Result<Found> {
    let values = numbers(vals)?;
    let count = values.len();
    // Without entries, `subs` is 0 × 0.
    let indices = if count == 0 && numbers(subs)?.len() == 0 {
        Indices::Separate(Vec::new())
    } else {
        Indices::matrix(|| numbers(subs), 1, shape.len(), count)?
    };
    coordinates::read(shape, Indices::FromOne(Box::new(indices)), values, count, job)
}

fn read_cp<V: Variable>(lambda: &V, factors: &[V], job: &mut Job) -> Result<Found> {
    let mut arrays = factors.iter().map(numbers).collect::<Result<Vec<_>>>()?;
    terms::admit(arrays.iter().map(Array::len).fold(0, u64::saturating_add), job)?;
    let weights = numbers(lambda)?.collect(job.budget, Dtype::values)?;
    let mut lists = Vec::new();
    for array in &mut arrays {
        if array.shape.len() != 2 || array.shape[1] != weights.len() {
            let reason = format!("{:?} is not size × {} terms", array.shape, weights.len());
            return Err(array.blame(Error::new(reason)));
        }
        lists.push(array.collect(job.budget, Dtype::values)?);
    }
    let mut matrices = Vec::new();
    for (array, values) in arrays.iter().zip(&lists) {
        let size = array.shape[0];
        matrices.push(match array.layout {
            Layout::RowMajor => MatRef::from_row_major_slice(values, size, weights.len()),
            Layout::ColumnMajor => MatRef::from_column_major_slice(values, size, weights.len()),
        });
    }
    terms::from_factors(&matrices, Some(&weights), job)
}
