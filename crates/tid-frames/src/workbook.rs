//! Telling a workbook from other archives.

use std::io::Read;

use tid_parse::bytes::window::Window;
use zip::ZipArchive;

/// The start of Microsoft's compound files, of which Excel's old format is one.
pub const XLS_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Xls,
    Xlsx,
    Xlsb,
    Ods,
}

pub struct Workbook {
    pub kind: Kind,
    /// The bytes of the part that is read whole: the shared strings, or else all sheets.
    pub held_bytes: u64,
}

impl Workbook {
    pub fn of(file: &Window) -> Option<Self> {
        let mut magic = [0; XLS_MAGIC.len()];
        file.clone().read_exact(&mut magic).ok()?;
        if magic == XLS_MAGIC {
            return Some(Self { kind: Kind::Xls, held_bytes: file.end() });
        }
        let mut archive = ZipArchive::new(file.clone()).ok()?;
        let parts = [
            (Kind::Xlsx, "xl/workbook.xml", "xl/sharedStrings.xml"),
            (Kind::Xlsb, "xl/workbook.bin", "xl/sharedStrings.bin"),
            (Kind::Ods, "content.xml", "content.xml"),
        ];
        let (kind, _, held) =
            parts.into_iter().find(|(_, mark, _)| archive.index_for_name(mark).is_some())?;
        Some(Self { kind, held_bytes: archive.by_name(held).map_or(0, |part| part.size()) })
    }
}
