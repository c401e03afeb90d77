//! Octave's text format, which its `save` writes by default.
//!
//! A variable is some lines `# keyword: value`, from `name` on, and then its numbers. The parts of a
//! struct or cell array follow it as variables of their own. So do the variables that a function handle
//! captured, and the value of a lazy index, which is what `find` gives.

use std::collections::BTreeMap;

use tid_parse::bytes::array::Array;
use tid_parse::bytes::dtype::Dtype;
use tid_parse::bytes::lines::{Text, numbered};
use tid_parse::bytes::window::Window;
use tid_parse::limits::{Budget, TITLE_LINES};
use tid_parse::sink::found::Found;
use tid_parse::{Error, Job, Result, bail, limits, quoted};
use tid_tensor::Layout;

use super::tensor;
use super::variable::{Class, Description, Entries, MOST_PARTS, Variable};
use crate::coordinates::Indices;

/// The most structs and cell arrays that may lie inside one another.
const DEEPEST: usize = 32;

/// The keywords that we use.
const KEYWORDS: [&str; 7] = ["type", "ndims", "rows", "columns", "nnz", "length", "classname"];

const WHAT: &str = "the list of the variables' numbers";

/// Whether the first lines have a variable's name and type.
pub fn recognise(sample: &[u8]) -> bool {
    let lines = numbered(sample).take(TITLE_LINES);
    let keywords: Vec<&str> = lines.filter_map(|line| Some(keyword(line.text)?.0)).collect();
    keywords.windows(3).any(|three| matches!(three, ["name", "type", "rows" | "ndims" | "nnz"]))
        || (sample.starts_with(b"# Created by Octave") && keywords.contains(&"name"))
}

pub fn read(text: Text, job: &mut Job) -> Result<Found> {
    let mut sections = sections(text, job.budget)?.into_iter();
    if sections.len() == 0 {
        bail!("this is neither a MATLAB file of version 4 to 7.3 nor Octave's text");
    }
    let mut variables = Vec::new();
    while let Some(section) = sections.next() {
        let name = section.name.clone();
        variables.push(Saved::assemble(section, name, &mut sections, 0)?);
    }
    tensor::read(variables, job)
}

/// The two halves of a line `# keyword: value`.
fn keyword(line: &[u8]) -> Option<(&str, &str)> {
    let comment = str::from_utf8(line).ok()?.trim().strip_prefix(['#', '%'])?;
    let (keyword, value) = comment.split_once(':')?;
    Some((keyword.trim(), value.trim()))
}

/// The lines from one `name` to the next.
struct Section {
    name: String,
    line: u64,
    keywords: BTreeMap<&'static str, String>,
    /// The sizes on the line below `ndims`.
    sizes: Option<Vec<usize>>,
    /// The bytes of its numbers, as `f64`.
    numbers: Vec<u8>,
    /// The bytes of a string that are still to come. Its lines may look like keywords.
    unread: u64,
}

fn sections(mut text: Text, budget: Budget) -> Result<Vec<Section>> {
    let mut sections: Vec<Section> = Vec::new();
    // A text can be read only once, so all variables are held until one is chosen.
    let mut held = 0;
    while let Some(line) = text.line()? {
        let is_in_string = sections.last().is_some_and(|section| section.unread > 0);
        if !is_in_string && let Some(("name", name)) = keyword(line.text) {
            budget.grow("the list of variables", &mut sections, 1)?;
            sections.push(Section {
                name: name.into(),
                line: line.number,
                keywords: BTreeMap::new(),
                sizes: None,
                numbers: Vec::new(),
                unread: 0,
            });
        } else if let Some(section) = sections.last_mut() {
            let before = section.numbers.len();
            section.take_line(line.text, budget).map_err(|error| error.at_line(line.number))?;
            held += (section.numbers.len() - before) as u64;
            budget.check(WHAT, held, 1)?;
        }
    }
    Ok(sections)
}

impl Section {
    fn take_line(&mut self, line: &[u8], budget: Budget) -> Result<()> {
        if self.unread > 0 {
            self.unread = self.unread.saturating_sub(line.len() as u64 + 1);
            return self.take_characters(line.trim_ascii(), budget);
        }
        if let Some((keyword, value)) = keyword(line) {
            if keyword == "length" && self.class() == Class::Text {
                self.unread = size(value.as_bytes())? as u64;
            }
            if let Some(keyword) = KEYWORDS.into_iter().find(|&known| known == keyword) {
                self.keywords.entry(keyword).or_insert_with(|| value.into());
            }
            return Ok(());
        }
        let line = line.trim_ascii();
        if line.is_empty() || line.starts_with(b"#") || line.starts_with(b"%") {
            return Ok(());
        }
        let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        if self.keywords.contains_key("ndims") && self.sizes.is_none() {
            let sizes: Vec<usize> = words.map(size).collect::<Result<_>>()?;
            if self.class() == Class::Text {
                self.unread = limits::entries(&sizes);
            }
            self.sizes = Some(sizes);
        } else if matches!(self.class(), Class::Dense | Class::Sparse) {
            for word in words {
                budget.extend(WHAT, &mut self.numbers, &number(word)?.to_le_bytes())?;
            }
        } else if self.class() == Class::Complex {
            for word in words {
                for part in complex_number(word)? {
                    budget.extend(WHAT, &mut self.numbers, &part.to_le_bytes())?;
                }
            }
        } else if self.class() == Class::Text {
            self.take_characters(line, budget)?;
        }
        Ok(())
    }

    fn take_characters(&mut self, characters: &[u8], budget: Budget) -> Result<()> {
        for &byte in characters {
            budget.extend(WHAT, &mut self.numbers, &f64::from(byte).to_le_bytes())?;
        }
        Ok(())
    }

    fn type_name(&self) -> &str {
        let name = self.keywords.get("type").map_or("", String::as_str);
        name.strip_prefix("global ").unwrap_or(name)
    }

    fn class(&self) -> Class {
        match self.type_name() {
            "cell" => Class::Cell,
            "struct" | "scalar struct" => Class::Struct,
            "class" => Class::Object(self.keywords.get("classname").cloned().unwrap_or_default()),
            "string" | "sq_string" => Class::Text,
            "permutation matrix" => Class::Opaque,
            name if name.contains("complex")
                && (name.starts_with("sparse") || name.contains("diagonal")) =>
            {
                Class::SparseComplex
            }
            name if name.contains("complex") => Class::Complex,
            name if name.starts_with("sparse") || name.ends_with("diagonal matrix") => {
                Class::Sparse
            }
            name if name.ends_with("matrix") || name.ends_with("scalar") => Class::Dense,
            "bool" => Class::Dense,
            _ => Class::Opaque,
        }
    }

    fn size(&self, keyword: &str) -> Result<usize> {
        match self.keywords.get(keyword) {
            Some(value) => size(value.as_bytes()),
            None => bail!("the variable {} has no line \"# {keyword}:\"", quoted(&self.name)),
        }
    }

    fn shape(&self) -> Result<Vec<usize>> {
        Ok(if let Some(sizes) = &self.sizes {
            sizes.clone()
        } else if self.keywords.contains_key("rows") || self.type_name().ends_with("matrix") {
            match self.class() {
                Class::Opaque => Vec::new(),
                _ => vec![self.size("rows")?, self.size("columns")?],
            }
        } else if self.class() == Class::Text {
            vec![1, self.numbers.len() / size_of::<f64>()]
        } else {
            vec![1, 1]
        })
    }

    /// How many of the variables that follow are its parts.
    fn parts(&self) -> Result<u64> {
        Ok(match self.class() {
            Class::Cell => limits::entries(&self.shape()?),
            Class::Struct | Class::Object(_) => self.size("length")? as u64,
            _ if self.type_name() == "function handle" && self.keywords.contains_key("length") => {
                self.size("length")? as u64
            }
            _ => 0,
        })
    }

    fn arrangement(&self) -> Result<Arrangement> {
        Ok(if self.type_name().ends_with("diagonal matrix") {
            Arrangement::Diagonal
        } else if self.class() == Class::Sparse {
            Arrangement::Triples(self.size("nnz")?)
        } else if self.sizes.is_some() {
            Arrangement::Full(Layout::ColumnMajor)
        } else {
            Arrangement::Full(Layout::RowMajor)
        })
    }
}

fn truncated(variable: &str) -> Error {
    Error::new(format!("the file is truncated: it ends inside {}", quoted(variable)))
}

fn size(word: &[u8]) -> Result<usize> {
    let size = String::from_utf8_lossy(word).parse();
    size.map_err(|_| Error::new(format!("expected a size, found {}", quoted(word))))
}

/// NaN and infinities pass, since only the variable that is chosen must be without them.
fn number(word: &[u8]) -> Result<f64> {
    match fast_float2::parse(word) {
        Ok(value) => Ok(value),
        Err(_) if word == b"NA" => Ok(f64::NAN),
        Err(_) => bail!("{} is not a number", quoted(word)),
    }
}

/// The two parts of `(1,-2)`.
fn complex_number(word: &[u8]) -> Result<[f64; 2]> {
    let inside =
        word.strip_prefix(b"(").and_then(|rest| rest.strip_suffix(b")")).unwrap_or_default();
    let [real, imaginary] = inside.split(|&byte| byte == b',').collect::<Vec<_>>()[..] else {
        bail!("{} is not a complex number", quoted(word));
    };
    Ok([number(real)?, number(imaginary)?])
}

/// What a variable's numbers are.
#[derive(Clone, Copy)]
enum Arrangement {
    Full(Layout),
    Diagonal,
    /// A row, a column and a value for each of so many entries.
    Triples(usize),
}

#[derive(Clone)]
struct Saved {
    description: Description,
    arrangement: Arrangement,
    numbers: Window,
    parts: Vec<Saved>,
}

impl Saved {
    /// The variable of a section, with the parts that it takes from the `rest`.
    fn assemble(
        section: Section,
        name: String,
        rest: &mut impl Iterator<Item = Section>,
        depth: usize,
    ) -> Result<Self> {
        let locate = |error: Error| error.at_line(section.line);
        if depth > DEEPEST {
            return Err(locate(Error::new(format!("variables are nested over {DEEPEST} deep"))));
        }
        if section.type_name() == "lazy_index" {
            let Some(value) = rest.next() else { return Err(truncated(&name)) };
            return Self::assemble(value, name, rest, depth + 1);
        }
        let shape = section.shape().map_err(locate)?;
        let description = Description { name, class: section.class(), shape };
        let mut parts = Vec::new();
        for position in 0..section.parts().map_err(locate)? {
            let Some(next) = rest.next() else { return Err(truncated(&description.name)) };
            let name = match description.class {
                Class::Cell => description.name_of_item(position as usize),
                _ => description.name_of_field(&next.name),
            };
            let mut part = Self::assemble(next, name, rest, depth + 1)?;
            // An array of structs or objects has a cell array for each field, with an item for each.
            if matches!(section.type_name(), "struct" | "class") && part.parts.len() == 1 {
                let name = part.description.name;
                part = part.parts.remove(0);
                part.description.name = name;
            }
            parts.push(part);
        }
        parts.truncate(MOST_PARTS);
        let arrangement = section.arrangement().map_err(locate)?;
        Ok(Self { description, arrangement, numbers: section.numbers.into(), parts })
    }

    /// The numbers, which must fill this shape.
    fn numbers(&self, shape: Vec<usize>, layout: Layout) -> Result<Array> {
        let dtype = if self.description.class == Class::Complex { Dtype::C64 } else { Dtype::F64 };
        let found = self.numbers.end() as usize / dtype.size;
        limits::check_count("numbers", limits::entries(&shape) as usize, found)?;
        Ok(Array::new(dtype, shape, layout, Box::new(self.numbers.clone())))
    }
}

impl Variable for Saved {
    fn description(&self) -> &Description {
        &self.description
    }

    fn array(&self) -> Result<Array> {
        let Arrangement::Full(layout) = self.arrangement else { bail!("it is no full array") };
        self.numbers(self.description.shape.clone(), layout)
    }

    fn entries(&self, budget: Budget) -> Result<Entries> {
        let mut pairs = Vec::new();
        let mut values = Vec::new();
        if let Arrangement::Triples(count) = self.arrangement {
            let mut triples = self.numbers(vec![count, 3], Layout::RowMajor)?;
            for &[row, column, value] in triples.collect(budget, Dtype::values)?.as_chunks().0 {
                pairs.extend([row, column]);
                values.push(value);
            }
        } else {
            let [rows, columns] = limits::matrix_shape(&self.description.shape)?;
            let mut diagonal = self.numbers(vec![rows.min(columns)], Layout::RowMajor)?;
            values = diagonal.collect(budget, Dtype::values)?;
            pairs.extend((1..=values.len()).flat_map(|index| [index as f64; 2]));
        }
        let count = values.len();
        let order = self.description.shape.len();
        let open = || Ok(Array::of_values(vec![count, 2], &pairs));
        let indices = Indices::FromOne(Box::new(Indices::matrix(open, 1, order, count as u64)?));
        Ok(Entries { indices, values: Array::of_values(vec![count], &values), count: count as u64 })
    }

    fn parts(&self) -> Result<Vec<Self>> {
        Ok(self.parts.clone())
    }
}
