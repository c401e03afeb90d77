//! A sheet of an Excel or OpenDocument workbook, through the crate `calamine`.

use std::io::BufReader;
use std::iter::{Peekable, from_fn};

use calamine::{
    Data, ExcelDateTime, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsOptions, Xlsb, Xlsx,
};
use tid_parse::bytes::window::Window;
use tid_parse::limits::Budget;
use tid_parse::sink::found::Found;
use tid_parse::{Error, Job, Result, bail, listed, printable, quoted, without_panic};
use tid_tables::table::grid::{Cell, Grid};
use tid_tables::table::read_sheet;

use crate::workbook::{Kind, Workbook};

/// The most columns that Excel and LibreOffice have.
const COLUMNS: usize = 1 << 14;

type Book = Sheets<BufReader<Window>>;

/// A cell, with its row and column counted from 0.
struct Placed {
    row: u64,
    column: usize,
    data: Data,
}

/// The cells of a sheet, row after row.
type Cells<'a> = &'a mut dyn Iterator<Item = Result<Placed>>;

pub fn read(file: Window, job: &mut Job) -> Result<Found> {
    without_panic("workbook", || {
        let mut book = open(file, job.budget)?;
        let name = chosen(&mut book, job)?;
        let skipped = job.options.skip_rows.unwrap_or(0) as u64;
        with_cells(&mut book, &name, job.budget, |cells| {
            let mut cells =
                cells.filter(|cell| !cell.as_ref().is_ok_and(|own| own.row < skipped)).peekable();
            read_sheet(&mut from_fn(|| next_grid(&mut cells).transpose()), job)
        })
    })
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::new(format!(
        "the workbook is damaged, or is not read ({}); save the sheet as CSV",
        printable(error)
    ))
}

fn open(file: Window, budget: Budget) -> Result<Book> {
    let Some(Workbook { kind, held_bytes }) = Workbook::of(&file) else {
        bail!("this is not an Excel or OpenDocument workbook");
    };
    budget.check("the workbook", held_bytes, 1)?;
    let file = BufReader::new(file);
    Ok(match kind {
        Kind::Xlsx => Sheets::Xlsx(Xlsx::new(file).map_err(damaged)?),
        Kind::Xlsb => Sheets::Xlsb(Xlsb::new(file).map_err(damaged)?),
        Kind::Ods => Sheets::Ods(Ods::new(file).map_err(damaged)?),
        Kind::Xls => {
            let mut options = XlsOptions::default();
            options.max_cells =
                options.max_cells.min((budget.bytes() / size_of::<Data>() as u64) as usize);
            Sheets::Xls(Xls::new_with_options(file, options).map_err(damaged)?)
        }
    })
}

/// The sheet that `--key` names, or else the only visible one that holds numbers.
fn chosen(book: &mut Book, job: &mut Job) -> Result<String> {
    let mut sheets = book.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let all = listed(sheets.iter().map(|sheet| &sheet.name));
    if let Some(key) = &job.options.key {
        // Excel takes names in any case.
        return match sheets.iter().find(|sheet| sheet.name.to_lowercase() == key.to_lowercase()) {
            Some(sheet) => Ok(sheet.name.clone()),
            None => bail!("there is no sheet {}; the workbook holds {all}", quoted(key)),
        };
    }
    if let [only] = &sheets[..] {
        return Ok(only.name.clone());
    }
    let mut filled = Vec::new();
    let mut with_numbers = Vec::new();
    for sheet in &sheets {
        let grid =
            with_cells(book, &sheet.name, job.budget, |cells| next_grid(&mut cells.peekable()))?;
        let Some(grid) = grid else { continue };
        filled.push(&sheet.name);
        let is_number = |cell: &Cell| matches!(cell, Cell::Whole(_) | Cell::Real(_));
        if sheet.visible == SheetVisible::Visible
            && grid.columns.iter().flat_map(|own| &own.cells).any(is_number)
        {
            with_numbers.push(&sheet.name);
        }
    }
    match (&filled[..], &with_numbers[..]) {
        ([], _) => bail!("the workbook is empty"),
        ([only], _) => Ok(only.to_string()),
        (_, [only]) => {
            job.warn(format!("read {}, the only visible sheet with numbers (--key)", quoted(only)));
            Ok(only.to_string())
        }
        _ => bail!("the workbook holds the sheets {}; choose one with --key", listed(filled)),
    }
}

/// Hands the cells of a sheet to `take`. Those of Excel's newer formats are read as they are taken.
fn with_cells<T>(
    book: &mut Book,
    name: &str,
    budget: Budget,
    take: impl FnOnce(Cells) -> Result<T>,
) -> Result<T> {
    let placed = |cell: calamine::Cell<calamine::DataRef>| {
        let (row, column) = cell.get_position();
        Placed { row: row.into(), column: column as usize, data: cell.get_value().clone().into() }
    };
    match book {
        Sheets::Xlsx(book) => {
            let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
            take(
                &mut from_fn(|| cells.next_cell().map_err(damaged).transpose())
                    .map(|own| own.map(placed)),
            )
        }
        Sheets::Xlsb(book) => {
            let mut cells = book.worksheet_cells_reader(name).map_err(damaged)?;
            take(
                &mut from_fn(|| cells.next_cell().map_err(damaged).transpose())
                    .map(|own| own.map(placed)),
            )
        }
        Sheets::Xls(_) | Sheets::Ods(_) => {
            let range = book.worksheet_range(name).map_err(damaged)?;
            budget.check(
                "the sheet",
                range.height() as u64 * range.width() as u64,
                size_of::<Data>(),
            )?;
            let (top, left) = range.start().unwrap_or_default();
            take(&mut range.used_cells().map(|(row, column, data)| {
                Ok(Placed {
                    row: u64::from(top) + row as u64,
                    column: left as usize + column,
                    data: data.clone(),
                })
            }))
        }
    }
}

/// The next rows that are not blank.
fn next_grid(cells: &mut Peekable<impl Iterator<Item = Result<Placed>>>) -> Result<Option<Grid>> {
    let mut grid = Grid::default();
    let belongs = |grid: &Grid, cell: &Placed| {
        grid.lines.last() == Some(&(cell.row + 1))
            || grid.lines.len() < Grid::height(grid.columns.len())
    };
    while let Some(cell) =
        cells.next_if(|cell| cell.as_ref().map_or(true, |own| belongs(&grid, own)))
    {
        put(cell?, &mut grid)?;
    }
    Ok(Some(grid).filter(|grid| !grid.lines.is_empty()))
}

fn put(Placed { row, column, data }: Placed, grid: &mut Grid) -> Result<()> {
    let line = row + 1;
    if data == Data::Empty || matches!(&data, Data::String(text) if text.trim_ascii().is_empty()) {
        return Ok(());
    }
    if column >= COLUMNS || grid.lines.last().is_some_and(|&last| last > line) {
        return Err(damaged("a cell is out of place").at_line(line));
    }
    if grid.lines.last() != Some(&line) {
        grid.lines.push(line);
    }
    if grid.columns.len() <= column {
        grid.columns.resize_with(column + 1, Default::default);
    }
    let column = &mut grid.columns[column];
    let cell = match data {
        Data::Empty => Cell::Empty,
        Data::Int(number) => Cell::Whole(number),
        Data::Float(number) => Cell::Real(number),
        Data::Bool(truth) => Cell::Whole(truth.into()),
        Data::DateTime(time) => column.text(spelled(time).as_bytes()),
        Data::DateTimeIso(text) => {
            column.text(text.strip_suffix("T00:00:00").unwrap_or(&text).as_bytes())
        }
        Data::String(text) | Data::DurationIso(text) => column.text(text.as_bytes()),
        Data::Error(error) => column.text(error.to_string().as_bytes()),
    };
    column.cells.resize(grid.lines.len() - 1, Cell::Empty);
    column.cells.push(cell);
    Ok(())
}

/// A date or time in ISO 8601, or a duration as hours, minutes and seconds.
fn spelled(time: ExcelDateTime) -> String {
    const MILLISECONDS_A_DAY: f64 = 86_400_000.0;
    /// The days to the year 10000, which no spreadsheet shows.
    const LAST_DAY: f64 = 2_958_466.0;
    let days = time.as_f64();
    if !(0.0..LAST_DAY).contains(&days) {
        return days.to_string();
    }
    let clock = |total: u64| {
        let [hours, minutes, seconds] = [total / 3_600_000, total / 60_000 % 60, total / 1000 % 60];
        match total % 1000 {
            0 => format!("{hours:02}:{minutes:02}:{seconds:02}"),
            rest => format!("{hours:02}:{minutes:02}:{seconds:02}.{rest:03}"),
        }
    };
    if time.is_duration() || days < 1.0 {
        return clock((days * MILLISECONDS_A_DAY).round() as u64);
    }
    let (year, month, day, hour, minute, second, rest) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match ((u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second)) * 1000
        + u64::from(rest)
    {
        0 => date,
        total => format!("{date}T{}", clock(total)),
    }
}
