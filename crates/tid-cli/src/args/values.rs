//! Parsers of option values.

use std::collections::HashMap;
use std::str::FromStr;

use tid_decomp::colselect::rule_named;
use tid_decomp::sketch::sketch_named;
use tid_decomp::{ErrorMethod, Folds};
use tid_io::{Bin, Column, lines_of};

/// The most threads: far above any machine, and far below what would exhaust one.
const MOST_THREADS: usize = 4096;
/// The most ranks in a sweep.
const MOST_RANKS: usize = 10_000;

type Parsed<T> = Result<T, String>;

pub fn positive(text: &str) -> Parsed<usize> {
    match text.trim().parse() {
        Ok(number @ 1..) => Ok(number),
        _ => Err("it must be a whole number from 1 up".into()),
    }
}

pub fn threads(text: &str) -> Parsed<usize> {
    match positive(text) {
        Ok(count @ ..=MOST_THREADS) => Ok(count),
        _ => Err(format!("it must be from 1 to {MOST_THREADS}")),
    }
}

pub fn tolerance(text: &str) -> Parsed<f64> {
    match text.parse() {
        Ok(tolerance) if tolerance > 0.0 && tolerance < 1.0 => Ok(tolerance),
        _ => Err("it must be a relative error above 0 and below 1, such as 0.05".into()),
    }
}

/// A size with an optional unit, K, M, G or T: a power of 1024.
pub fn bytes(text: &str) -> Parsed<u64> {
    const UNITS: [(char, u64); 4] =
        [('K', 1 << 10), ('M', 1 << 20), ('G', 1 << 30), ('T', 1 << 40)];
    let upper = text.trim().to_ascii_uppercase();
    // 2K, 2KB and 2KiB are the same.
    let mut number = upper.trim_end_matches('B').trim_end_matches('I');
    let mut unit = 1.0;
    if let Some(&(_, bytes)) = UNITS.iter().find(|(letter, _)| number.ends_with(*letter)) {
        number = &number[..number.len() - 1];
        unit = bytes as f64;
    }
    match number.trim().parse::<f64>().map(|number| number * unit) {
        Ok(size) if size.is_finite() && size >= 1.0 => Ok(size as u64),
        _ => Err("it must be a size such as 500M or 16G".into()),
    }
}

/// The name of a rule, or `auto`.
pub fn rule(name: &str) -> tid_decomp::Result<String> {
    rule_named(name)?;
    Ok(name.into())
}

/// The name of a sketch, `auto` or `none`.
pub fn sketch(names: &str) -> tid_decomp::Result<String> {
    if names != "auto" && names != "none" {
        for name in names.splitn(2, ',') {
            sketch_named(name)?;
        }
    }
    Ok(names.into())
}

/// A number of folds, or a file that names the fold of each sample on a line of its own.
pub fn folds(text: &str) -> Parsed<Folds> {
    if let Ok(count) = text.parse() {
        return Ok(Folds::Contiguous(count));
    }
    let lines = lines_of(text.as_ref()).map_err(|error| {
        format!("it must be a number of folds, or a text file of them: {error}")
    })?;
    let mut numbers = HashMap::new();
    let mut groups = Vec::new();
    for name in &lines {
        if name.is_empty() {
            return Err(format!(
                "line {} is empty, but every sample needs a fold",
                groups.len() + 1
            ));
        }
        let next = numbers.len();
        groups.push(*numbers.entry(name).or_insert(next));
    }
    Ok(Folds::Groups(groups))
}

/// A column, and the groups into which it is put.
#[derive(Clone, Debug)]
pub struct Binned {
    pub column: Column,
    pub bin: Bin,
}

pub fn binned(text: &str) -> Parsed<Binned> {
    let Some((column, bin)) = text.rsplit_once('=') else {
        return Err("it must be COLUMN=year, month, week, day, hour or a width".into());
    };
    let bin = bin.trim().parse::<Bin>().map_err(|error| error.to_string())?;
    Ok(Binned { column: column.into(), bin })
}

/// How the error is found, if it is.
#[derive(Clone, Copy, Debug)]
pub struct ErrorChoice(pub Option<ErrorMethod>);

impl FromStr for ErrorChoice {
    type Err = tid_decomp::Error;

    fn from_str(text: &str) -> tid_decomp::Result<Self> {
        if text == "none" { Ok(Self(None)) } else { Ok(Self(Some(text.parse()?))) }
    }
}

/// The ranks of a sweep.
#[derive(Clone, Debug)]
pub struct Ranks(pub Vec<usize>);

/// A list of ranks, each a number or FIRST:LAST[:STEP].
pub fn ranks(text: &str) -> Parsed<Ranks> {
    let mut ranks = Vec::new();
    for item in text.split(',') {
        match item.split(':').map(positive).collect::<Parsed<Vec<_>>>()?[..] {
            [rank] => ranks.push(rank),
            [first, last] if first <= last => ranks.extend((first..=last).take(MOST_RANKS + 1)),
            [first, last, step] if first <= last => {
                ranks.extend((first..=last).step_by(step).take(MOST_RANKS + 1))
            }
            _ => return Err(format!("{item:?} is neither a rank nor FIRST:LAST[:STEP]")),
        }
    }
    if ranks.len() <= MOST_RANKS {
        Ok(Ranks(ranks))
    } else {
        Err(format!("a sweep has at most {MOST_RANKS} ranks"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(
            ["7", "1G", "1.5 MiB", "2kb"].map(bytes),
            [Ok(7), Ok(1 << 30), Ok(3 << 19), Ok(2048)]
        );
        assert!(["", "G", "-1M", "0", "inf", "1é"].map(bytes).iter().all(Result::is_err));
    }

    #[test]
    fn ranks_take_lists_and_ranges() {
        assert_eq!(ranks("2,4:6,10:30:10").unwrap().0, [2, 4, 5, 6, 10, 20, 30]);
        assert!(["0", "5:2", "1:2:3:4", "1:99999999"].map(ranks).iter().all(Result::is_err));
    }
}
