//! AnnData, and the folders and files of 10x Genomics. The Python package's tests compare more files with anndata.

use tid_io::{Input, Reader};

use crate::common::*;

#[track_caller]
fn assert_has_the_counts(input: &Input) {
    assert_eq!(content(input.tensor()), dense(&[2, 3], &[1.0, 0.0, 2.0, 0.0, 3.0, 4.0]));
    assert_eq!(input.labels().labels(0).unwrap(), ["c0", "c1"]);
    assert_eq!(input.labels().labels(1).unwrap(), ["A", "B", "A-1"]);
    assert_eq!([0, 1].map(|mode| input.labels().name(mode).unwrap()), ["cell", "gene"]);
}

#[test]
fn a_folder_is_cells_by_genes_and_its_matrix_stays_as_it_is() {
    let folder = Folder::new();
    assert!(Reader::new().read(folder.path("")).unwrap_err().to_string().contains("no matrix.mtx"));
    let entries = "4 2 5\n1 1 1\n3 1 2\n4 1 900\n2 2 3\n3 2 4\n";
    let matrix = folder.put(
        "s_matrix.mtx",
        format!("%%MatrixMarket matrix coordinate integer general\n{entries}"),
    );
    folder.put("s_barcodes.tsv", "c0\nc1\n");
    let genes = "1\tA\tGene Expression\n2\tB\tGene Expression\n3\tA\tGene Expression\n";
    folder.put("s_features.tsv", format!("{genes}4\tCD3\tAntibody Capture\n"));

    let input = Reader::new().read(folder.path("")).unwrap();
    assert_has_the_counts(&input);
    assert_warns(&input, "left out \"Antibody Capture\"; --key all");
    let shape = |key| content(Reader::new().key(key).read(folder.path("")).unwrap().tensor()).0;
    assert_eq!([shape("all"), shape("Antibody Capture")], [[2, 4], [2, 1]]);
    let alone = Reader::new().read(matrix).unwrap();
    assert_eq!(content(alone.tensor()).0, [4, 2]);
    assert_eq!((alone.labels().get(0, 3), alone.labels().get(1, 1)), (Some("CD3"), Some("c1")));

    folder.put("s_features.tsv", genes);
    assert!(Reader::new().read(folder.path("")).unwrap_err().to_string().contains("lists 2 and 3"));
}

#[cfg(feature = "hdf5")]
pub const SAMPLES: [&[u8]; 2] =
    [include_bytes!("../samples/cells.h5ad"), include_bytes!("../samples/cells.h5")];

#[cfg(feature = "hdf5")]
#[test]
fn the_counts_are_read_and_not_an_embedding() {
    for file in SAMPLES {
        assert_has_the_counts(&read(&Reader::new(), "x", file));
    }
    assert_has_the_counts(&read(&Reader::new().key("dense"), "x", SAMPLES[0]));
    assert_eq!(
        read(&Reader::new().key("obsm/X_pca"), "x", SAMPLES[0]).labels().get(0, 1),
        Some("c1")
    );
    assert_refused(&Reader::new().key("counts"), "x", SAMPLES[0], &["\"layers/dense\"", "--key"]);
}
