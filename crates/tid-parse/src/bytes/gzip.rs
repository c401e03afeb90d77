//! Undoing gzip as `gzip -d` does: members follow one another, and zeros may follow a member.

use std::io;
use std::io::{BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::window::{BUFFER, Stream};

pub(super) const MAGIC: &[u8] = b"\x1f\x8b";

pub(super) struct Gunzipped {
    /// `None` after the last one.
    member: Option<GzDecoder<BufReader<Stream>>>,
}

impl Gunzipped {
    pub(super) fn new(stream: Stream) -> Self {
        Self { member: Some(GzDecoder::new(BufReader::with_capacity(BUFFER, stream))) }
    }
}

impl Read for Gunzipped {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            let ended = self.member.take();
            if has_more {
                self.member = ended.map(|member| GzDecoder::new(member.into_inner()));
            }
        }
        Ok(0)
    }
}

/// Passes over the zeros with which tapes and `dd` fill a block. Gives whether anything follows them.
fn skip_zeros(stream: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = stream.fill_buf()?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(!bytes.is_empty());
        }
        stream.consume(zeros);
    }
}
