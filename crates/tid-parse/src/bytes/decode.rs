//! From the file's encoding to UTF-8.

use std::io::BufReader;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::source;
use super::source::Source;
use super::window::{BUFFER, Stream, Window};
use crate::error::{Result, bail, quoted};
use crate::options::Encoding;

/// A text without its byte-order mark.
pub(super) struct Decoded {
    pub(super) stream: Stream,
    /// The same bytes in a form that can seek, if there is one.
    pub(super) seekable: Option<Window>,
}

/// Unless the encoding is marked, given or plainly UTF-16, the bytes pass unchanged: numbers are ASCII in
/// every code page, and labels go through a [`LabelDecoder`].
pub(super) fn decode(
    source: Source,
    given: Option<Encoding>,
    warnings: &mut Vec<String>,
) -> Result<Decoded> {
    let head = source.head();
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        bail!("the text is in UTF-32; save it as UTF-8");
    }
    let mut mark_length = 0;
    let encoding = if let Some((marked, length)) = encoding_rs::Encoding::for_bom(head) {
        mark_length = length as u64;
        marked
    } else if let Some(given) = given {
        given.0
    } else if let Some(guessed) = unmarked_utf16(head) {
        warnings.push(format!("read the text as {} (--encoding)", guessed.name()));
        guessed
    } else {
        UTF_8
    };
    let seekable = match source.seekable() {
        Some(file) => Some(file.part(mark_length, file.end() - mark_length)?),
        None => None,
    };
    let mut stream = source.into_stream();
    source::skip(&mut stream, mark_length)?;
    if encoding == UTF_8 {
        return Ok(Decoded { stream, seekable });
    }
    let stream = BufReader::with_capacity(BUFFER, stream);
    let stream = DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream);
    Ok(Decoded { stream: Box::new(stream), seekable: None })
}

/// In UTF-16 each ASCII character has a zero byte, always on the same side. We ask that a quarter of the
/// characters show that, and eight more for each zero on the other side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    const STRAY_WEIGHT: usize = 8;
    let quarter = head.len() / 2 / 4;
    let zeros_from = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let even = zeros_from(0);
    let odd = zeros_from(1);
    if odd > quarter + STRAY_WEIGHT * even {
        Some(UTF_16LE)
    } else if even > quarter + STRAY_WEIGHT * odd {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// Turns labels into strings, taking those that are not UTF-8 to be in the Western code page.
#[derive(Default)]
pub struct LabelDecoder {
    /// The first label for which the code page was guessed.
    guessed: Option<String>,
}

impl LabelDecoder {
    pub fn decode(&mut self, label: &[u8]) -> String {
        if let Ok(text) = str::from_utf8(label) {
            return text.into();
        }
        let text = WINDOWS_1252.decode_without_bom_handling(label).0.into_owned();
        self.guessed.get_or_insert_with(|| text.clone());
        text
    }

    /// Reports the guess, if there was one. With a `given` encoding there must be none.
    pub fn finish(self, given: Option<Encoding>, warnings: &mut Vec<String>) -> Result<()> {
        let Some(label) = self.guessed.map(quoted) else { return Ok(()) };
        if given.is_some() {
            bail!("the label {label} is not in the encoding given by --encoding");
        }
        warnings.push(format!(
            "read labels that are not UTF-8, such as {label}, as windows-1252 (--encoding)"
        ));
        Ok(())
    }
}
