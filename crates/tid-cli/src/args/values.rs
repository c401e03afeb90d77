//! Parsers of option values.

/// The most threads: far above any machine, and far below what would exhaust one.
const MOST_THREADS: usize = 4096;
/// The most ranks in a sweep.
const MOST_RANKS: usize = 10_000;

type Parsed<T> = Result<T, String>;

pub fn positive(text: &str) -> Parsed<usize> {
    text.trim()
        .parse()
        .ok()
        .filter(|&number| number > 0)
        .ok_or_else(|| "it must be a whole number from 1 up".into())
}

pub fn threads(text: &str) -> Parsed<usize> {
    positive(text)
        .ok()
        .filter(|&count| count <= MOST_THREADS)
        .ok_or_else(|| format!("it must be from 1 to {MOST_THREADS}"))
}

pub fn tolerance(text: &str) -> Parsed<f64> {
    let tolerance = text.parse().ok().filter(|&tolerance: &f64| tolerance > 0.0 && tolerance < 1.0);
    tolerance.ok_or_else(|| "it must be a relative error above 0 and below 1, such as 0.05".into())
}

/// A size with an optional unit, K, M, G or T: a power of 1024.
pub fn bytes(text: &str) -> Parsed<u64> {
    let upper = text.trim().to_ascii_uppercase();
    let short = upper.trim_end_matches('B').trim_end_matches('I');
    let unit = short.chars().last().and_then(|last| "KMGT".find(last));
    let number = &short[..short.len() - usize::from(unit.is_some())];
    let size = number
        .trim()
        .parse::<f64>()
        .map(|number| number * 1024f64.powi(unit.map_or(0, |unit| unit as i32 + 1)));
    size.ok()
        .filter(|size| size.is_finite() && *size >= 1.0)
        .map(|size| size as u64)
        .ok_or_else(|| "it must be a size such as 500M or 16G".into())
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
