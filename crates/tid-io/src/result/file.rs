//! A result, with what is saved beside it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use tid_arrays::numpy::archive::Archive;
use tid_decomp::{Decomposition, Tensor};
use tid_front::show::{picture, table};
use tid_front::{DeadPicks, Expected, NewData, align};
use tid_parse::limits::Budget;
use tid_parse::{Labels, Result};

use super::{read, write};
use crate::write::output::Output;

/// A decomposition with the labels of its tensor and the options that made it.
///
/// ```
/// use tid_decomp::{CoreId, synthetic};
/// use tid_io::{Output, ResultFile};
///
/// let id = CoreId::with_rank(3).fit(&synthetic::hilbert(&[8, 8, 8])?)?;
/// let path = std::env::temp_dir().join("tid-io-result-example.npz");
/// ResultFile::new(id.clone()).write(&Output::create(&path, &[])?)?;
/// assert_eq!(ResultFile::read(&path)?.decomposition().indices(2), id.indices(2));
/// # std::fs::remove_file(path)?;
/// # Ok::<(), tid_io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ResultFile {
    decomposition: Decomposition,
    labels: Labels,
    options: BTreeMap<String, String>,
}

impl ResultFile {
    /// A file for this decomposition, with its error if that is known.
    pub fn new(decomposition: Decomposition) -> Self {
        Self { decomposition, labels: Labels::new(), options: BTreeMap::new() }
    }

    /// Keeps the tensor's labels too.
    #[must_use]
    pub fn with_labels(self, labels: Labels) -> Self {
        Self { labels, ..self }
    }

    /// Keeps the options too, by name.
    #[must_use]
    pub fn with_options(self, options: BTreeMap<String, String>) -> Self {
        Self { options, ..self }
    }

    /// The decomposition.
    pub fn decomposition(&self) -> &Decomposition {
        &self.decomposition
    }

    /// The decomposition alone.
    pub fn into_decomposition(self) -> Decomposition {
        self.decomposition
    }

    /// The labels of the tensor.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The options that were kept.
    pub fn options(&self) -> &BTreeMap<String, String> {
        &self.options
    }

    /// A copy of a tensor that has these labels, arranged as the result's own tensor was; `None` if it needs
    /// no arranging.
    ///
    /// Modes are matched by name if the names pair off, and slices by label. A mode that either side does not
    /// label goes by position. A sparse tensor may lack labels of the result, and is zero there.
    ///
    /// ```
    /// use tid_io::{Reader, ResultFile};
    ///
    /// let old = Reader::new().read_bytes("old.csv", b"who,what,value\nann,tea,1\nbob,jam,2\n")?;
    /// let new = Reader::new().read_bytes("new.csv", b"who,what,value\nbob,jam,2\nann,tea,1\n")?;
    /// let id = tid_decomp::CoreId::with_rank(2).fit(old.tensor())?;
    /// let file = ResultFile::new(id).with_labels(old.labels().clone());
    /// let aligned = file.align(new.tensor(), new.labels())?;
    /// assert!(file.decomposition().error(aligned.as_deref().unwrap_or(new.tensor()))? < 1e-12);
    /// # Ok::<(), tid_io::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the tensor has a label that the result lacks, is not sparse and lacks one, or has another size in a
    /// mode that goes by position.
    pub fn align(&self, tensor: &dyn Tensor, labels: &Labels) -> Result<Option<Box<dyn Tensor>>> {
        align(&self.decomposition, &self.labels, tensor, labels)
    }

    /// A tensor that has these labels, made ready for [`Decomposition::transform`]. Unlike [`align`](Self::align), it
    /// may have any slices in the modes that were left whole, and in the others only the chosen ones.
    #[doc(hidden)]
    pub fn new_data(
        &self,
        tensor: &dyn Tensor,
        labels: &Labels,
        expected: Expected,
        dead_picks: DeadPicks,
    ) -> Result<NewData> {
        NewData::new(&self.decomposition, &self.labels, tensor, labels, expected, dead_picks)
    }

    /// A picture of the result, as SVG: for each mode its picks in order, the error that each leaves, and its factor.
    ///
    /// # Errors
    /// If the errors after each pick cannot be found, as for lack of memory.
    pub fn picture(&self) -> Result<String> {
        picture(&self.decomposition, &self.labels)
    }

    /// A small table of the result, as HTML.
    #[doc(hidden)]
    pub fn table(&self) -> String {
        table(&self.decomposition, &self.labels)
    }

    /// Whether `path` is a regular file that holds a result, of any version.
    pub fn is_at(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        path.is_file()
            && starts_as_zip(path)
            && Archive::open(path).is_ok_and(|archive| archive.is_result())
    }

    /// The result in a file.
    ///
    /// # Errors
    /// If the file is not a whole result, a part of it is damaged or does not fit the others, or its
    /// version is unknown.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_within(path, None)
    }

    /// As [`read`](Self::read), but refuses a result that takes more memory than this.
    #[doc(hidden)]
    pub fn read_within(path: impl AsRef<Path>, max_memory: Option<u64>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_archive(&Archive::open(path)?, Budget::new(max_memory))
            .map_err(|error| error.in_file(path.display()))
    }

    /// The result in the bytes of a file.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        let budget = Budget::new(None);
        Self::from_archive(&Archive::new(bytes.into(), budget)?, budget)
    }

    /// Writes the file, whole or not at all.
    ///
    /// # Errors
    /// As [`to_bytes`](Self::to_bytes), or if the system fails.
    pub fn write(&self, output: &Output) -> Result<()> {
        output.write(|file| write::write(file, &self.decomposition, &self.labels, &self.options))
    }

    /// The bytes of the file. They depend on the result alone.
    ///
    /// # Errors
    /// If a value is not finite, the error is negative, a step names a mode that does not exist, or the
    /// core has a format that this version cannot store.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Cursor::new(Vec::new());
        write::write(&mut bytes, &self.decomposition, &self.labels, &self.options)?;
        Ok(bytes.into_inner())
    }

    fn from_archive(archive: &Archive, budget: Budget) -> Result<Self> {
        let version = read::version(archive)?;
        read::check_size(archive, budget)?;
        let decomposition = read::decomposition(archive, version)?;
        let labels = read::labels(archive, &decomposition.input_shape())?;
        Ok(Self { decomposition, labels, options: read::options(archive)? })
    }
}

/// Opening anything else as an archive would unpack a gzipped tensor into memory.
fn starts_as_zip(path: &Path) -> bool {
    let mut magic = [0; 2];
    File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok() && magic == *b"PK"
}
