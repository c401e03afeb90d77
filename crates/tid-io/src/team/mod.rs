//! Reading one tensor with several processes. Each reads its own part, and then they compare notes.

mod part;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tid_decomp::{AnyTensor, Tensor};
use tid_shards::{EntryPile, Sharded, Team, Terms, Venue};

pub(crate) use self::part::{Part, Tally};
use crate::error::{Error, Result, bail};
use crate::found::Found;
use crate::job::Job;
use crate::reader::{conform, parse};
use crate::source::Source;
use crate::text::check_count;
use crate::text::indexing::{self, Mode, Zero};
use crate::{Content, Format, Input, Labels, Reader, machine_memory, maps};

/// What one process has read of one file.
pub(crate) struct Share {
    pub(crate) outline: Outline,
    pub(crate) entries: Option<EntryPile>,
    pub(crate) terms: Option<Terms>,
}

/// What the others must know of a share.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Outline {
    pub(crate) order: usize,
    pub(crate) shape: Option<Vec<usize>>,
    /// Of a text, the indices that it has, and what it makes of a 0.
    pub(crate) indices: Option<(Vec<Mode>, Zero)>,
    pub(crate) is_cp: bool,
    pub(crate) samples: Option<usize>,
    /// Whether entries at one place are meant to add up.
    pub(crate) counting: bool,
    file: usize,
    format: String,
    /// A hash of the names of the modes and of their labels, if there are any.
    names: Option<u64>,
    tally: Tally,
    warnings: Vec<String>,
}

impl Share {
    /// The terms of a CP tensor, or the sum of so many samples' powers.
    pub(crate) fn of_terms(terms: Terms, shape: &[usize], samples: Option<usize>) -> Found {
        let outline = Outline {
            order: shape.len(),
            shape: Some(shape.into()),
            is_cp: true,
            samples,
            ..Outline::default()
        };
        Found::Share(Some(Box::new(Self { outline, entries: None, terms: Some(terms) })))
    }

    pub(crate) fn of_entries(entries: EntryPile, outline: Outline) -> Found {
        Found::Share(Some(Box::new(Self { outline, entries: Some(entries), terms: None })))
    }
}

impl Outline {
    pub(crate) fn of_entries(
        order: usize,
        shape: Option<&[usize]>,
        indices: Option<(Vec<Mode>, Zero)>,
        counting: bool,
    ) -> Self {
        Self { order, shape: shape.map(<[_]>::to_vec), indices, counting, ..Self::default() }
    }
}

impl Reader {
    /// The sum of the tensors in some files, or the moment of all their samples. Every process of the team
    /// makes this call, and the first gets the labels.
    ///
    /// # Errors
    /// As [`read`](Self::read), or if the files disagree or hold a dense tensor. The others may then be
    /// left waiting.
    #[doc(hidden)]
    pub fn read_together(
        &self,
        paths: &[PathBuf],
        content: Content,
        team: Arc<dyn Team>,
    ) -> Result<Input<Box<dyn Tensor>>> {
        let Some(first) = paths.first() else { bail!("there is no file to read") };
        let (rank, size) = (team.rank(), team.size());
        let venue = Venue::new(team, self.max_memory.unwrap_or_else(machine_memory));
        let (mut shares, mut job) =
            (Vec::new(), Job::new(self, first, content, Some(venue.clone())));
        for (file, path) in paths.iter().enumerate() {
            // With enough files to go round, no process opens another's.
            let part = match paths.len() < size {
                true => Part::new(file, rank, size),
                false if file % size == rank => Part::new(0, 0, 1),
                false => continue,
            };
            let mut own =
                Job { part: Some(part), ..Job::new(self, path, content, Some(venue.clone())) };
            let share = read_share(file, &mut own, &venue);
            let locate = |error: Error| {
                own.part
                    .iter()
                    .fold(error, |error, part| part.locate(error))
                    .in_file(path.display())
            };
            shares.extend(share.map_err(locate)?);
            job.indexing += own.indexing;
            if file == 0 {
                job.labels = own.labels;
            }
        }
        let all =
            paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
        join(shares, paths, job, &venue).map_err(|error| error.in_file(all))
    }
}

fn read_share(file: usize, job: &mut Job, venue: &Venue) -> Result<Option<Share>> {
    if job.name == Path::new("-") || !std::fs::metadata(job.name)?.is_file() {
        bail!("several processes can only read a regular file");
    }
    let (found, format) = parse(Source::open(job.name)?, job)?;
    if job.part.as_ref().is_some_and(|part| !part.is_cut && !part.is_owner) {
        return Ok(None);
    }
    let found = match conform(found, job)? {
        Found::Whole(AnyTensor::Cp(cp)) => {
            let (mut terms, shape) = (Terms::new(venue), cp.shape().to_vec());
            terms.push(cp)?;
            Share::of_terms(terms, &shape, None)
        }
        other => other,
    };
    let Found::Share(share) = found else { return Err(refusal_of_dense()) };
    Ok(share.map(|mut share| {
        let tally = job.part.as_ref().map(|part| part.tally).unwrap_or_default();
        let warnings = std::mem::take(&mut job.warnings);
        share.outline = Outline {
            file,
            format: format.to_string(),
            names: hash_of_names(&job.labels, share.outline.order),
            tally,
            warnings,
            ..share.outline
        };
        *share
    }))
}

fn hash_of_names(labels: &Labels, order: usize) -> Option<u64> {
    let mut hasher = DefaultHasher::new();
    (0..order).for_each(|mode| (labels.name(mode), labels.labels(mode)).hash(&mut hasher));
    (!labels.is_empty()).then(|| hasher.finish())
}

pub(crate) fn refusal_of_dense() -> Error {
    Error::new(
        "several processes share sparse, CP and moment tensors, but this one is dense; tid streams it",
    )
}

/// The tensor of every process's shares.
fn join(
    shares: Vec<Share>,
    paths: &[PathBuf],
    mut job: Job,
    venue: &Venue,
) -> Result<Input<Box<dyn Tensor>>> {
    let outlines = exchange(shares.iter().map(|share| &share.outline).collect(), venue)?;
    let Some(first) = outlines.first() else { bail!("the file holds nothing") };
    let declared = outlines.iter().find_map(|outline| outline.shape.as_deref());
    let names = outlines.iter().find_map(|outline| outline.names);
    for outline in &outlines {
        let fits = outline.order == first.order
            && outline.shape.as_deref().is_none_or(|shape| Some(shape) == declared);
        if !fits || (&outline.format, outline.is_cp) != (&first.format, first.is_cp) {
            bail!(
                "{} has another format, order or shape than the files before it",
                paths[outline.file].display()
            );
        }
        if outline.names.is_some_and(|own| Some(own) != names) {
            bail!(
                "{} has other columns or labels than the files before it, or has them in another order",
                paths[outline.file].display()
            );
        }
        let new: Vec<_> =
            outline.warnings.iter().filter(|new| !job.warnings.contains(new)).cloned().collect();
        job.warnings.extend(new);
    }
    for file in outlines.chunk_by(|a, b| a.file == b.file) {
        let found = file.iter().map(|outline| outline.tally.entries).sum();
        check_count("entries", file[0].tally.announced.unwrap_or(found), found)
            .map_err(|error| error.in_file(paths[file[0].file].display()))?;
    }
    let (shape, from_one) = match merged_indices(&outlines, paths.len())? {
        Some((modes, zero)) => indexing::resolve(&modes, declared, zero, &mut job)?,
        None => (declared.unwrap_or_default().to_vec(), Vec::new()),
    };
    job.samples = outlines.iter().map(|outline| outline.samples).sum();
    if job.samples == Some(0) {
        bail!("a moment needs at least one sample");
    }
    let (entries, terms): (Vec<_>, Vec<_>) =
        shares.into_iter().map(|share| (share.entries, share.terms)).unzip();
    let tensor = if first.is_cp {
        Sharded::from_terms(venue, &shape, terms.into_iter().flatten().collect(), job.samples)?
    } else {
        let mut piles: Vec<EntryPile> = entries.into_iter().flatten().collect();
        piles
            .iter_mut()
            .for_each(|pile| from_one.iter().for_each(|&mode| pile.count_from_zero(mode)));
        job.timed(|| Sharded::from_entries(venue, &shape, piles))?
    };
    if !first.counting {
        job.summed(tensor.duplicates());
    }
    let format = first.format.parse()?;
    if format == Format::Frostt && venue.team().rank() == 0 {
        maps::read(&shape, &mut job)?;
    }
    Input::new(Found::Streamed(tensor), format, job).boxed()
}

/// Every process's outlines, by file and then by process.
fn exchange(own: Vec<&Outline>, venue: &Venue) -> Result<Vec<Outline>> {
    let garbled =
        |error| Error::new(format!("the processes do not understand each other: {error}"));
    let mut all: Vec<Outline> = Vec::new();
    for parcel in venue.team().gather(&serde_json::to_vec(&own).map_err(garbled)?) {
        all.extend(serde_json::from_slice::<Vec<Outline>>(&parcel).map_err(garbled)?);
    }
    all.sort_by_key(|outline| outline.file);
    Ok(all)
}

/// The indices of all the text, as if one process had read it.
fn merged_indices(outlines: &[Outline], files: usize) -> Result<Option<(Vec<Mode>, Zero)>> {
    let mut merged: Option<(Vec<Mode>, Zero)> = None;
    for file in outlines.chunk_by(|a, b| a.file == b.file) {
        let mut above = 0;
        for (outline, (modes, zero)) in
            file.iter().filter_map(|outline| Some((outline, outline.indices.as_ref()?)))
        {
            if files > 1 && modes.iter().any(|mode| matches!(mode, Mode::Labels(_))) {
                bail!("labels cannot be matched among files; join the tables into one");
            }
            let (all, _) =
                merged.get_or_insert_with(|| (vec![Mode::default(); modes.len()], *zero));
            all.iter_mut().zip(modes).for_each(|(all, own)| all.merge(*own, above));
            above += outline.tally.lines;
        }
    }
    Ok(merged)
}
