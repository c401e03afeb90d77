//! From the file's encoding to UTF-8.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Result, bail, quoted};
use crate::job::Job;
use crate::source::{self, Source, Stream, Window};

/// The text without its byte-order mark. Unless the encoding is marked or given, the bytes pass
/// unchanged: numbers are ASCII in every code page, and labels go through a [`Decoder`]. With them
/// come the same bytes in a form that can seek, if there is one.
pub(super) fn stream(source: Source, job: &mut Job) -> Result<(Stream, Option<Window>)> {
    let head = source.head();
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        bail!("the text is in UTF-32; save it as UTF-8");
    }
    let given = job.options.encoding.map(|encoding| (encoding.0, 0));
    let (encoding, mark) = encoding_rs::Encoding::for_bom(head).or(given).unwrap_or_else(|| {
        let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count();
        // In UTF-16 each ASCII character has a zero byte, always on the same side.
        let encoding = match (zeros(0), zeros(1)) {
            (even, odd) if odd > head.len() / 8 + 8 * even => UTF_16LE,
            (even, odd) if even > head.len() / 8 + 8 * odd => UTF_16BE,
            _ => return (UTF_8, 0),
        };
        job.warn(format!("read the text as {} (--encoding)", encoding.name()));
        (encoding, 0)
    });
    let whole = source
        .whole()
        .map(|whole| whole.part(mark as u64, whole.end() - mark as u64))
        .transpose()?;
    let mut stream = source.into_stream();
    source::skip(&mut stream, mark as u64)?;
    if encoding == UTF_8 {
        return Ok((stream, whole));
    }
    let stream = std::io::BufReader::with_capacity(1 << 16, stream);
    Ok((Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream)), None))
}

/// Turns labels into strings, taking those that are not UTF-8 to be in the Western code page.
#[derive(Default)]
pub(crate) struct Decoder {
    /// The first label for which the code page was guessed.
    guessed: Option<String>,
}

impl Decoder {
    pub(crate) fn decode(&mut self, label: &[u8]) -> String {
        str::from_utf8(label).map(String::from).unwrap_or_else(|_| {
            let text = WINDOWS_1252.decode_without_bom_handling(label).0.into_owned();
            self.guessed.get_or_insert_with(|| text.clone());
            text
        })
    }

    /// Reports the guess, if there was one.
    pub(crate) fn finish(self, job: &mut Job) -> Result<()> {
        let Some(label) = self.guessed.map(quoted) else { return Ok(()) };
        if job.options.encoding.is_some() {
            bail!("the label {label} is not in the encoding given by --encoding");
        }
        job.warn(format!(
            "read labels that are not UTF-8, such as {label}, as windows-1252 (--encoding)"
        ));
        Ok(())
    }
}
