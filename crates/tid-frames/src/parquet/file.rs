//! The columns of a Parquet file, and its rows a grid at a time.

use std::iter::from_fn;
use std::sync::Arc;

use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::file::metadata::{FileMetaData, ParquetMetaDataReader, RowGroupMetaData};
use rayon::prelude::*;
use serde_json::Value;
use tid_parse::bytes::window::Window;
use tid_parse::limits::Budget;
use tid_parse::sink::found::Found;
use tid_parse::{Job, Result, bail, listed, without_panic};
use tid_tables::table::grid::{Cell, Grid};
use tid_tables::table::{Schema, read_columns};

use super::pages::{File, damaged};
use super::values::Meaning;
use super::{pages, values};

/// The bytes of a page and of a dictionary, as writers size them. A column holds one of each at a time.
const HELD_BYTES: u64 = 2 << 20;

/// A column of single values.
struct Leaf {
    /// Its place in the file.
    position: usize,
    name: String,
    meaning: Meaning,
}

pub fn read(file: Window, job: &mut Job) -> Result<Found> {
    without_panic("Parquet", || {
        let file = Arc::new(File(file));
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&*file).map_err(damaged)?;
        let mut leaves = leaves(metadata.file_metadata(), job)?;
        // pandas stores its index last.
        let index = index_names(metadata.file_metadata()).unwrap_or_default();
        leaves.sort_by_key(|leaf| !index.contains(&leaf.name));
        let index_columns = leaves.iter().filter(|leaf| index.contains(&leaf.name)).count();
        let name = |leaf: &Leaf| match leaf.name.as_str() {
            "__index_level_0__" if index_columns == 1 => String::new(),
            name => name.into(),
        };
        let schema = Schema {
            names: leaves.iter().map(name).collect(),
            are_numbers: leaves.iter().map(|leaf| leaf.meaning.is_number()).collect(),
            index_columns,
        };
        let mut rows = Rows {
            file,
            groups: metadata.row_groups(),
            leaves,
            budget: job.budget,
            readers: Vec::new(),
            left: 0,
            taken: 0,
        };
        read_columns(schema, &mut from_fn(|| rows.next_grid().transpose()), job)
    })
}

/// The columns that are not lists, maps or structs.
fn leaves(metadata: &FileMetaData, job: &mut Job) -> Result<Vec<Leaf>> {
    let mut leaves = Vec::new();
    let mut nested = Vec::new();
    for (position, column) in metadata.schema_descr().columns().iter().enumerate() {
        match column.path().parts() {
            [name] if column.max_rep_level() == 0 => {
                leaves.push(Leaf { position, name: name.clone(), meaning: Meaning::of(column) });
            }
            path => nested.extend(path.first()),
        }
    }
    nested.dedup();
    if leaves.is_empty() {
        bail!("the table has no column of single values; flatten its lists or structs");
    }
    if !nested.is_empty() {
        job.warn(format!("left out the lists or structs in {}", listed(nested)));
    }
    Ok(leaves)
}

/// The columns that pandas has made of a DataFrame's index.
fn index_names(metadata: &FileMetaData) -> Option<Vec<String>> {
    let note = metadata.key_value_metadata()?.iter().find(|own| own.key == "pandas")?;
    let note: Value = serde_json::from_str(note.value.as_deref()?).ok()?;
    // An index that only counts the rows is described in place of a name.
    Some(
        note["index_columns"]
            .as_array()?
            .iter()
            .filter_map(Value::as_str)
            .map(String::from)
            .collect(),
    )
}

struct Rows<'a> {
    file: Arc<File>,
    /// The groups of rows that have not been opened.
    groups: &'a [RowGroupMetaData],
    leaves: Vec<Leaf>,
    budget: Budget,
    /// A reader for each leaf in the open group, and the rows that are left in that.
    readers: Vec<ColumnReader>,
    left: usize,
    taken: u64,
}

impl Rows<'_> {
    /// The next rows. They go on across groups, since the first grid is the sample and a group may be small.
    fn next_grid(&mut self) -> Result<Option<Grid>> {
        let height = Grid::height(self.leaves.len());
        let mut grid =
            Grid { lines: Vec::new(), columns: vec![Default::default(); self.leaves.len()] };
        while grid.lines.len() < height && self.has_rows()? {
            let count = self.left.min(height - grid.lines.len());
            let columns = self.readers.par_iter_mut().zip(&self.leaves).zip(&mut grid.columns);
            // The first column's error is told, whichever thread is faster.
            let outcomes: Vec<Result<()>> = columns
                .map(|((reader, leaf), out)| values::read(reader, leaf.meaning, count, out))
                .collect();
            outcomes.into_iter().collect::<Result<()>>()?;
            grid.lines.extend(self.taken + 1..=self.taken + count as u64);
            self.taken += count as u64;
            self.left -= count;
        }
        Ok(Some(grid).filter(|grid| !grid.lines.is_empty()))
    }

    /// Opens groups until one has rows left, if any has.
    fn has_rows(&mut self) -> Result<bool> {
        while self.left == 0 {
            let Some(group) = self.groups.split_off_first() else { return Ok(false) };
            self.readers.clear();
            self.left = group.num_rows().try_into().unwrap_or(0);
            let chunks = || self.leaves.iter().map(|leaf| group.column(leaf.position));
            let cells = (size_of::<Cell>() * self.left.min(Grid::height(self.leaves.len()))) as u64;
            let held =
                chunks().map(|own| cells + HELD_BYTES.min(own.uncompressed_size() as u64)).sum();
            self.budget.check("a page of each column", held, 1)?;
            for chunk in chunks() {
                let pages = pages::open(&self.file, chunk, self.left).map_err(damaged)?;
                self.readers.push(get_column_reader(chunk.column_descr_ptr(), pages));
            }
        }
        Ok(true)
    }
}
