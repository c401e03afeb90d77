//! Reading a file with one process.

use std::path::Path;

use tid_decomp::Tensor;
use tid_parse::bytes::names::is_standard_input;
use tid_parse::bytes::source::Source;
use tid_parse::codes::warn_of_codes_in;
use tid_parse::sink::found::Found;
use tid_parse::sink::missing::refusal_to_fit;
use tid_parse::{Content, Destination, Format, Job, Result, limits};
use tid_shards::Venue;
use tid_tables::{maps, tenx};

use super::conform::conform;
use super::detect;
use super::detect::Parsed;
use crate::input::Input;
use crate::reader::Reader;

impl Reader {
    /// The tensor in a file or a folder of 10x Genomics, or on standard input for `-`. A table is long by default.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed or ambiguous, or exceeds a limit.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Input> {
        self.read_into_memory(path.as_ref(), None, Content::Tensor)
    }

    /// The tensor in a copy of `bytes`. The name stands in messages, and its extension is a hint.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn read_bytes(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<Input> {
        self.read_into_memory(name.as_ref(), Some(bytes), Content::Tensor)
    }

    /// As [`read_bytes`](Self::read_bytes), for a matrix or a moment too.
    #[doc(hidden)]
    pub fn read_bytes_as(
        &self,
        name: impl AsRef<Path>,
        bytes: &[u8],
        content: Content,
    ) -> Result<Input> {
        self.read_into_memory(name.as_ref(), Some(bytes), content)
    }

    /// The tensor of order 2 in a file. A table is wide by default.
    ///
    /// # Errors
    /// As [`read`](Self::read), or if the tensor has another order.
    pub fn read_matrix(&self, path: impl AsRef<Path>) -> Result<Input> {
        self.read_into_memory(path.as_ref(), None, Content::Matrix)
    }

    /// The moment of this order, as a CP tensor, of a matrix of samples × features.
    ///
    /// NumPy arrays and wide tables are streamed, so only distinct samples are held as `f64`. The
    /// features' labels label every mode.
    ///
    /// # Errors
    /// As [`read_matrix`](Self::read_matrix), or if the order is not from 2 to 32.
    pub fn read_moment(&self, path: impl AsRef<Path>, order: usize) -> Result<Input> {
        self.read_into_memory(path.as_ref(), None, Content::Moment(order))
    }

    /// The tensor in a file, which stays on disk if it would take more than about a sixth of
    /// [`max_memory`](Self::max_memory). The decompositions then go over it in passes; give them the same
    /// limit.
    ///
    /// A list of entries, an array and a matrix of samples can be streamed. Temporary files have no names,
    /// and go to the system's folder for them.
    ///
    /// ```
    /// use tid_decomp::{CoreId, synthetic};
    /// use tid_io::{Content, Labels, Reader, write_tensor};
    ///
    /// let path = std::env::temp_dir().join("tid-io-stream-example.npy");
    /// write_tensor(&path, &synthetic::hilbert(&[60, 60, 60])?.into(), &Labels::new())?;
    /// let input = Reader::new().max_memory(1 << 20).stream(&path, Content::Tensor)?;
    /// let id = CoreId::with_rank(6).max_memory(1 << 20).fit(&**input.tensor())?;
    /// assert!(input.is_streamed() && id.error(&**input.tensor())? < 1e-3);
    /// # std::fs::remove_file(path)?;
    /// # Ok::<(), tid_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`read`](Self::read), or if a temporary file fails.
    pub fn stream(
        &self,
        path: impl AsRef<Path>,
        content: Content,
    ) -> Result<Input<Box<dyn Tensor>>> {
        let destination = Destination::MemoryOrDisk(Venue::alone(self.0.memory_limit()));
        let mut job = Job::new(&self.0, path.as_ref(), content, destination);
        let Parsed { found, format } = run(None, &mut job)?;
        Input::boxed(found, format, job)
    }

    fn read_into_memory(
        &self,
        name: &Path,
        bytes: Option<&[u8]>,
        content: Content,
    ) -> Result<Input> {
        let mut job = Job::new(&self.0, name, content, Destination::Memory);
        let Parsed { found, format } = run(bytes, &mut job)?;
        Input::whole(found, format, job)
    }
}

/// Reads `bytes`, or else the file that the job names, and gives an error that name.
fn run(bytes: Option<&[u8]>, job: &mut Job) -> Result<Parsed> {
    read(bytes, job).map_err(|error| {
        let error = error.with_advice_on_missing();
        if bytes.is_none() && is_standard_input(job.name) {
            error.in_file("standard input")
        } else {
            error.in_file(job.name.display())
        }
    })
}

fn read(bytes: Option<&[u8]>, job: &mut Job) -> Result<Parsed> {
    if let Some(shape) = &job.options.shape {
        limits::check_shape(shape)?;
    }
    if job.options.fits_missing() && matches!(job.content, Content::Moment(_)) {
        return Err(refusal_to_fit("a moment is formed from complete samples"));
    }
    let is_in_folder = bytes.is_none() && !is_standard_input(job.name);
    let Parsed { found, format } = match bytes {
        Some(bytes) => detect::parse(Source::from_window(bytes.to_vec().into())?, job)?,
        None if is_in_folder && job.name.is_dir() => {
            Parsed { found: tenx::read_folder(job)?, format: Format::MatrixMarket }
        }
        None => detect::parse(Source::open(job.name)?, job)?,
    };
    if is_in_folder {
        read_labels_beside(format, found.shape().unwrap_or_default(), job)?;
    }
    if let Found::Whole(tensor) = &found {
        warn_of_codes_in(tensor, job);
    }
    if !format.is_table() && (job.options.max_rows.is_some() || job.options.index.is_some()) {
        job.warn("read all of the file, since --max-rows and --index are for tables");
    }
    Ok(Parsed { found: conform(found, job)?, format })
}

/// Takes the labels from the files beside one whose format has none.
pub(super) fn read_labels_beside(format: Format, shape: &[usize], job: &mut Job) -> Result<()> {
    match format {
        Format::Frostt => maps::read(shape, job),
        Format::MatrixMarket => tenx::read_labels(shape, job),
        _ => Ok(()),
    }
}
