//! Reading one tensor with several processes. Each reads its own portion, and then they compare reports.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tid_decomp::{AnyTensor, Tensor};
use tid_parse::bytes::names::is_standard_input;
use tid_parse::bytes::portion::Portion;
use tid_parse::bytes::source::Source;
use tid_parse::sink::dense::refusal_to_share;
use tid_parse::sink::found::{Found, Share, ShareData, Summary};
use tid_parse::sink::indexing;
use tid_parse::sink::indexing::{Indexing, Mode};
use tid_parse::sink::missing::refusal_to_fit;
use tid_parse::{Content, Destination, Error, Job, Labels, Result, bail, limits};
use tid_shards::{Sharded, Team, TermPile, Venue};

use super::alone::read_labels_beside;
use super::conform::conform;
use super::detect;
use super::detect::Parsed;
use crate::input::Input;
use crate::reader::Reader;

/// What a process tells the others of its share of one file.
#[derive(Serialize, Deserialize)]
struct Report {
    /// The file's position among the paths.
    file: usize,
    /// The word for its [`Format`].
    format: String,
    /// A hash of the names of the modes and of their labels, if there are any.
    labels: Option<u64>,
    warnings: Vec<String>,
    summary: Summary,
}

/// What this process has read: a report and the data of each share.
#[derive(Default)]
struct OwnShares {
    reports: Vec<Report>,
    data: Vec<ShareData>,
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
        if self.0.fits_missing() {
            return Err(refusal_to_fit(
                "several processes share only sparse, CP and moment tensors",
            ));
        }
        let venue = Venue::new(team, self.0.memory_limit());
        let destination = Destination::Share(venue.clone());
        let mut whole = Job::new(&self.0, first, content, destination.clone());
        let mut own = OwnShares::default();
        for (file, path) in paths.iter().enumerate() {
            let Some(portion) = own_portion(file, paths.len(), venue.team()) else { continue };
            let mut job = Job { portion, ..Job::new(&self.0, path, content, destination.clone()) };
            own.read(file, &mut job, &venue).map_err(|error| {
                job.portion.locate(error).with_advice_on_missing().in_file(path.display())
            })?;
            whole.indexing += job.indexing;
            if file == 0 {
                whole.labels = job.labels;
            }
        }
        let names: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
        join(own, paths, whole, &venue)
            .map_err(|error| error.with_advice_on_missing().in_file(names.join(", ")))
    }
}

/// The portion that this process reads of one of so many files.
fn own_portion(file: usize, files: usize, team: &dyn Team) -> Option<Portion> {
    let is_owner = file % team.size() == team.rank();
    if files < team.size() {
        return Some(Portion::new(team.rank(), team.size(), is_owner));
    }
    // With enough files to go round, no process opens another's.
    is_owner.then(Portion::whole)
}

impl OwnShares {
    /// Adds this process's share of a file, if it has one.
    fn read(&mut self, file: usize, job: &mut Job, venue: &Venue) -> Result<()> {
        if is_standard_input(job.name) || !std::fs::metadata(job.name)?.is_file() {
            bail!("several processes can only read a regular file");
        }
        let Parsed { found, format } = detect::parse(Source::open(job.name)?, job)?;
        if job.portion.is_redundant() {
            return Ok(());
        }
        let Share { summary, data } = match conform(found, job)? {
            Found::Share(share) => *share,
            Found::Skipped => return Ok(()),
            Found::Whole(AnyTensor::Cp(cp)) => {
                let shape = cp.shape().to_vec();
                let mut terms = TermPile::new(venue);
                terms.push(cp)?;
                Share::of_terms(terms, &shape, None)
            }
            Found::Whole(_) | Found::Streamed(_) => return Err(refusal_to_share()),
        };
        self.reports.push(Report {
            file,
            format: format.to_string(),
            labels: hash_of_labels(&job.labels, summary.order),
            warnings: std::mem::take(&mut job.warnings),
            summary,
        });
        self.data.push(data);
        Ok(())
    }
}

fn hash_of_labels(labels: &Labels, order: usize) -> Option<u64> {
    if labels.is_empty() {
        return None;
    }
    let mut hasher = DefaultHasher::new();
    for mode in 0..order {
        labels.name(mode).hash(&mut hasher);
        labels.labels(mode).hash(&mut hasher);
    }
    Some(hasher.finish())
}

/// The tensor of every process's shares.
fn join(
    own: OwnShares,
    paths: &[PathBuf],
    mut job: Job,
    venue: &Venue,
) -> Result<Input<Box<dyn Tensor>>> {
    let reports = exchange(&own.reports, venue)?;
    let Some(first) = reports.first() else { bail!("the file holds nothing") };
    check_agreement(&reports, paths)?;
    check_counts(&reports, paths)?;
    for report in &reports {
        let is_new = |warning: &&String| !job.warnings.contains(warning);
        let new: Vec<String> = report.warnings.iter().filter(is_new).cloned().collect();
        job.warnings.extend(new);
    }
    let Indexing { shape, from_one } = joint_indexing(&reports, paths.len(), &mut job)?;
    job.samples = reports.iter().map(|report| report.summary.samples).sum();
    if job.samples == Some(0) {
        bail!("a moment needs at least one sample");
    }
    let mut piles = Vec::new();
    let mut terms = Vec::new();
    for data in own.data {
        match data {
            ShareData::Terms(own_terms) => terms.push(own_terms),
            ShareData::Entries(mut pile) => {
                for &mode in &from_one {
                    pile.count_from_zero(mode);
                }
                piles.push(pile);
            }
        }
    }
    let tensor = if first.summary.is_cp {
        Sharded::from_terms(venue, &shape, terms, job.samples)?
    } else {
        job.timed(|| Sharded::from_entries(venue, &shape, piles))?
    };
    if !first.summary.counts_rows {
        job.warn_of_duplicates(tensor.duplicates());
    }
    let format = first.format.parse()?;
    if venue.team().rank() == 0 {
        read_labels_beside(format, &shape, &mut job)?;
    }
    Input::boxed(Found::Streamed(tensor), format, job)
}

/// Every process's reports, by file and then by process.
fn exchange(own: &[Report], venue: &Venue) -> Result<Vec<Report>> {
    let garbled =
        |error| Error::new(format!("the processes do not understand each other: {error}"));
    let mut all: Vec<Report> = Vec::new();
    for message in venue.team().gather(&serde_json::to_vec(own).map_err(garbled)?) {
        all.extend(serde_json::from_slice::<Vec<Report>>(&message).map_err(garbled)?);
    }
    all.sort_by_key(|report| report.file);
    Ok(all)
}

/// The reports of each file in turn.
fn by_file(reports: &[Report]) -> impl Iterator<Item = &[Report]> {
    reports.chunk_by(|a, b| a.file == b.file)
}

/// The shape in the first file that states one.
fn declared_shape(reports: &[Report]) -> Option<&[usize]> {
    reports.iter().find_map(|report| report.summary.shape.as_deref())
}

/// Refuses files that are not parts of one tensor.
fn check_agreement(reports: &[Report], paths: &[PathBuf]) -> Result<()> {
    let Some(first) = reports.first() else { return Ok(()) };
    let shape = declared_shape(reports);
    let labels = reports.iter().find_map(|report| report.labels);
    for report in reports {
        let path = paths[report.file].display();
        let summary = &report.summary;
        let is_alike = report.format == first.format
            && summary.is_cp == first.summary.is_cp
            && summary.order == first.summary.order
            && (summary.shape.is_none() || summary.shape.as_deref() == shape);
        if !is_alike {
            bail!("{path} has another format, order or shape than the files before it");
        }
        if report.labels.is_some() && report.labels != labels {
            bail!(
                "{path} has other columns or labels than the files before it, or has them in another order"
            );
        }
    }
    Ok(())
}

/// Refuses a text whose portions together do not hold the entries that its header announces.
fn check_counts(reports: &[Report], paths: &[PathBuf]) -> Result<()> {
    for file in by_file(reports) {
        let listings = file.iter().filter_map(|report| report.summary.listing.as_ref());
        if let Some(announced) = listings.clone().find_map(|listing| listing.announced) {
            let found = listings.map(|listing| listing.entries).sum();
            limits::check_count("entries", announced, found)
                .map_err(|error| error.in_file(paths[file[0].file].display()))?;
        }
    }
    Ok(())
}

/// The shape and the bases, as if one process had read every file.
fn joint_indexing(reports: &[Report], files: usize, job: &mut Job) -> Result<Indexing> {
    let declared = declared_shape(reports);
    let Some(first) = reports.iter().find_map(|report| report.summary.listing.as_ref()) else {
        return Ok(Indexing { shape: declared.unwrap_or_default().to_vec(), from_one: Vec::new() });
    };
    let mut modes = vec![Mode::default(); first.modes.len()];
    for file in by_file(reports) {
        let mut lines_above = 0;
        for listing in file.iter().filter_map(|report| report.summary.listing.as_ref()) {
            if files > 1 && listing.modes.iter().any(|mode| matches!(mode, Mode::Labels(_))) {
                bail!("labels cannot be matched among files; join the tables into one");
            }
            for (joint, &own) in modes.iter_mut().zip(&listing.modes) {
                joint.merge(own, lines_above);
            }
            lines_above += listing.lines;
        }
    }
    indexing::resolve(&modes, declared, first.zero, job)
}
