//! NetCDF-3, Parquet and workbooks. The Python package's tests compare many more files with their writers.

use tid_io::Format;

use crate::common::*;

/// Each with its format, and whether that is built in.
pub const SAMPLES: [(&[u8], Format, bool); 5] = [
    (include_bytes!("../samples/classic.nc"), Format::NetCdf3, cfg!(feature = "netcdf3")),
    (include_bytes!("../samples/table.parquet"), Format::Parquet, cfg!(feature = "parquet")),
    (include_bytes!("../samples/table.xlsx"), Format::Sheet, cfg!(feature = "sheets")),
    (include_bytes!("../samples/table.xls"), Format::Sheet, cfg!(feature = "sheets")),
    (include_bytes!("../samples/table.ods"), Format::Sheet, cfg!(feature = "sheets")),
];

#[test]
fn each_file_holds_the_table_or_names_its_feature() {
    for (file, format, is_built_in) in SAMPLES {
        assert!(Format::for_output(format!("x.{format}")).is_err());
        if !is_built_in {
            assert_refused(&wide(), "x", file, &["feature"]);
            continue;
        }
        let input = read(&wide(), "x", file);
        assert_eq!(input.format(), format);
        assert_eq!(content(input.tensor()), dense(&[3, 2], &[1.5, 2.0, 3.0, -4.0, 0.25, 6.0]));
        assert_eq!(input.labels().labels(0).unwrap(), ["007", "12", "5"]);
        assert_eq!(input.labels().labels(1).unwrap(), ["400", "410"]);
        assert_refused(&wide().max_memory(40), "x", file, &["--max-memory"]);
        assert_refused(&wide(), "x", &file[..file.len() / 2], &[]);
    }
}
