//! Finding the columns that options name.

use tid_parse::{Column, Job, Result, bail, listed, quoted};

use super::layout::Layout;

/// The position of the column that the option `flag` gives. A name comes before a position, and the exact
/// name before one in another case.
pub(super) fn find(layout: &Layout, column: &Column, flag: &str) -> Result<usize> {
    let name = column.to_string();
    if let [exact] = named(layout, |own| own == name)[..] {
        return Ok(exact);
    }
    let in_any_case = named(layout, |own| own.eq_ignore_ascii_case(&name));
    if let [only] = in_any_case[..] {
        return Ok(only);
    }
    if let &Column::Position(position) = column
        && position < layout.width
    {
        return Ok(position);
    }
    if let Some(only) = named_by_number(layout, &name) {
        return Ok(only);
    }
    let name = quoted(name);
    if !in_any_case.is_empty() {
        bail!("{flag}: several columns are named {name}; give a position");
    }
    if layout.names.is_empty() {
        let last = layout.width - 1;
        bail!(
            "{flag}: there is no column {name}; without a header (--header) they are 0 to {last}"
        );
    }
    bail!("{flag}: there is no column {name} among {}", listed(&layout.names))
}

/// The columns that `--columns` lists and `--drop` does not, if the first is given.
pub(super) fn chosen(layout: &Layout, job: &Job) -> Result<Option<Vec<usize>>> {
    let Some(columns) = &job.options.columns else { return Ok(None) };
    let kept = kept(layout, job)?;
    let mut chosen = find_all(layout, columns, "--columns")?;
    chosen.retain(|column| kept.binary_search(column).is_ok());
    Ok(Some(chosen))
}

/// The column that `--index` names.
pub(super) fn index(layout: &Layout, job: &Job) -> Result<Option<usize>> {
    job.options.index.as_ref().map(|column| find(layout, column, "--index")).transpose()
}

/// The columns that are in use, and that neither `--drop` nor `--index` names, ascending.
pub(super) fn kept(layout: &Layout, job: &Job) -> Result<Vec<usize>> {
    let mut is_kept = vec![true; layout.width];
    let dropped = find_all(layout, job.options.drop.as_deref().unwrap_or_default(), "--drop")?;
    for &column in dropped.iter().chain(&layout.unused).chain(&index(layout, job)?) {
        is_kept[column] = false;
    }
    if !is_kept.contains(&true) {
        bail!("--drop and --index leave no column");
    }
    Ok((0..layout.width).filter(|&column| is_kept[column]).collect())
}

fn named(layout: &Layout, is_wanted: impl Fn(&str) -> bool) -> Vec<usize> {
    (0..layout.names.len()).filter(|&column| is_wanted(&layout.names[column])).collect()
}

/// The one column whose name is this number in some spelling, as `400.0` is 400.
fn named_by_number(layout: &Layout, text: &str) -> Option<usize> {
    let number: f64 = text.trim().parse().ok()?;
    match named(layout, |own| layout.numbers.parse(own.as_bytes()) == Some(number))[..] {
        [only] => Some(only),
        _ => None,
    }
}

/// The positions of some columns and ranges of columns. A name stands for all columns that have it.
fn find_all(layout: &Layout, columns: &[Column], flag: &str) -> Result<Vec<usize>> {
    let mut positions = Vec::new();
    for column in columns {
        let name = column.to_string();
        if let namesakes @ [_, _, ..] = &named(layout, |own| own == name)[..] {
            positions.extend(namesakes);
            continue;
        }
        match (find(layout, column, flag), range(layout, &column.to_string())) {
            (Ok(position), _) => positions.push(position),
            (Err(_), Some([first, last])) if first <= last => positions.extend(first..=last),
            (Err(_), Some([first, last])) => positions.extend((last..=first).rev()),
            (Err(error), None) => return Err(error),
        }
    }
    Ok(positions)
}

/// The ends of `FIRST:LAST` or `FIRST-LAST`. An end that is left out is the table's.
fn range(layout: &Layout, text: &str) -> Option<[usize; 2]> {
    // A name may hold either mark too, so each is tried.
    for (at, _) in text.match_indices(':').chain(text.match_indices('-')) {
        let first = &text[..at];
        let last = &text[at + 1..];
        let end = |name: &str, default: usize| match name {
            "" => Some(default),
            _ => find(layout, &name.into(), "").ok(),
        };
        // In a header of wavelengths, 400:700 are names even if the table has that many columns.
        let by_number = named_by_number(layout, first).zip(named_by_number(layout, last));
        if let Some((first, last)) = by_number.or(end(first, 0).zip(end(last, layout.width - 1))) {
            return Some([first, last]);
        }
    }
    None
}
