//! Tensors on disk and across a team, against the same tensors in memory.

use std::path::{Path, PathBuf};

use tid_decomp::colselect::{NormMax, NormSampling, Nuclear};
use tid_decomp::*;
use tid_io::{Content, Input, Labels, Reader, write_tensor};

use crate::common::Folder;
use crate::threads::in_threads;

type Read = tid_io::Result<Input<Box<dyn Tensor>>>;

/// What `work` gives in each of `size` threads that read the files together, unless it was left waiting.
fn in_team<T: Send>(
    size: usize,
    reader: &Reader,
    (paths, content): (&[PathBuf], Content),
    work: impl Fn(Read) -> T + Sync,
) -> Vec<T> {
    in_threads(size, |team| work(reader.read_together(paths, content, team)))
}

fn saved(folder: &Folder, name: &str, tensor: impl Into<AnyTensor>) -> PathBuf {
    write_tensor(folder.path(name), &tensor.into(), &Labels::new()).unwrap();
    folder.path(name)
}

fn whole(path: &Path, content: Content) -> AnyTensor {
    match content {
        Content::Moment(order) => Reader::new().read_moment(path, order),
        _ => Reader::new().read(path),
    }
    .unwrap()
    .into_tensor()
}

/// Skewed entries without ties, times `scale`.
fn sparse(shape: &[usize], events: usize, scale: f64) -> SparseTensor {
    let (counts, mut rng) = (synthetic::counts(shape, events, 1).unwrap(), Seed::new(1).rng());
    let values = counts.values().iter().map(|x| scale * x * (1.0 + rng.uniform())).collect();
    SparseTensor::new(
        shape,
        (0..shape.len()).map(|mode| counts.coords(mode).collect()).collect(),
        values,
    )
    .unwrap()
}

/// A text of the entries in random order, each split in two.
fn shuffled(tensor: &SparseTensor) -> Vec<String> {
    let coords: Vec<Vec<usize>> =
        (0..tensor.shape().len()).map(|mode| tensor.coords(mode).collect()).collect();
    let line = |e: usize| {
        let e = e / 2;
        coords.iter().map(|list| format!("{} ", list[e] + 1)).collect::<String>()
            + &format!("{:e}\n", tensor.values()[e] / 2.0)
    };
    Seed::new(2).rng().distinct(2 * tensor.nnz(), usize::MAX).into_iter().map(line).collect()
}

fn samples(count: usize, features: usize) -> DenseTensor<'static> {
    synthetic::decaying(&[count, features], features, 3).unwrap().to_dense().unwrap()
}

type Job = Box<dyn Fn(&dyn Tensor) -> Decomposition + Sync>;

/// Decompositions whose every choice is the same wherever the tensor lies.
fn jobs() -> Vec<Job> {
    let core =
        |builder: CoreId| Box::new(move |tensor: &dyn Tensor| builder.fit(tensor).unwrap()) as Job;
    let sat =
        |builder: SatId| Box::new(move |tensor: &dyn Tensor| builder.fit(tensor).unwrap()) as Job;
    vec![
        core(CoreId::with_rank(4).rule(NormMax).exact()),
        core(CoreId::with_rank(3).rule(Nuclear).exact().modes([0, 1]).order([1, 0]).refine(1)),
        core(CoreId::with_rank(4).rule(NormMax).sketch_rows(40).without_core()),
        sat(SatId::with_rank(4).rule(NormMax)),
        sat(SatId::with_rank(3).rule(NormMax).modes([1])),
        sat(SatId::with_rank(3).rule(NormMax).without_core()),
    ]
}

/// The choices and the error of each job, as the sharded tensor finds it and as the whole one does.
fn outcomes(jobs: &[Job], tensor: &dyn Tensor, whole: &AnyTensor) -> Vec<(Vec<Vec<usize>>, f64)> {
    let outcome = |job: &Job| {
        let result = job(tensor);
        let error = result.error(tensor).unwrap();
        assert!((error - result.error(whole).unwrap()).abs() < 1e-9);
        // One set in two orders is a tie, and so are the fibres [:, i, j] and [:, j, i] of a moment.
        let sorted = |mode| {
            let mut indices = result.indices(mode).to_vec();
            indices.sort_unstable();
            indices
        };
        ((0..whole.shape().len()).map(sorted).collect(), error)
    };
    jobs.iter().map(outcome).collect()
}

#[track_caller]
fn assert_same(found: &[(Vec<Vec<usize>>, f64)], expected: &[(Vec<Vec<usize>>, f64)], what: &Path) {
    for (job, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            found.0 == expected.0 && (found.1 - expected.1).abs() < 1e-9,
            "{what:?}, job {job}: {found:?} for {expected:?}"
        );
    }
}

#[test]
fn a_streamed_sparse_tensor_gives_what_it_does_in_memory() {
    let (folder, tensor) = (Folder::new(), sparse(&[150, 90, 120], 30_000, 1.0));
    let labelled = shuffled(&tensor).concat().replace(' ', ",") + "last,1,1,1\n";
    let paths = [
        folder.put("halves.tns", shuffled(&tensor).concat()),
        folder.put("labelled.csv", "a,b,c,value\n".to_owned() + &labelled),
        saved(&folder, "sorted.tns.gz", tensor),
        saved(&folder, "huge.npz", sparse(&[40, 50, 30, 20], 20_000, 1e140)),
    ];
    for path in &paths {
        let (whole, input) = (
            whole(path, Content::Tensor),
            Reader::new().max_memory(400_000).stream(path, Content::Tensor).unwrap(),
        );
        assert!(input.is_streamed());
        assert_eq!(input.warnings(), Reader::new().read(path).unwrap().warnings());
        let jobs = &jobs()[..if whole.shape().len() == 3 { 4 } else { 3 }];
        let found = outcomes(jobs, &**input.tensor(), &whole);
        let mut expected = outcomes(jobs, &whole, &whole);
        // At order 4 the second mode is still on disk, where its network goes by the shape and not by the nonempty part.
        // Its sketch must then be the one that smaller shards give.
        if whole.shape().len() == 4 {
            assert!(found[2].1 < 1.01 * expected[2].1);
            let finer = Reader::new().max_memory(300_000).stream(path, Content::Tensor).unwrap();
            expected[2] = outcomes(&jobs[2..], &**finer.tensor(), &whole).remove(0);
        }
        assert_same(&found, &expected, path);
    }
}

#[test]
fn a_streamed_array_gives_what_it_does_in_memory() {
    let (folder, dense) = (Folder::new(), |shape: &[usize]| {
        synthetic::decaying(shape, 30, 1).unwrap().to_dense().unwrap()
    });
    let paths = [
        saved(&folder, "rows.npy", dense(&[40, 30, 35])),
        saved(
            &folder,
            "columns.npy",
            dense(&[30, 35, 40]).to_layout(Layout::ColumnMajor).into_owned(),
        ),
        saved(&folder, "thin.npy.gz", dense(&[5, 60, 140])),
    ];
    for path in &paths {
        let (whole, input) = (
            whole(path, Content::Tensor),
            Reader::new().max_memory(300_000).stream(path, Content::Tensor).unwrap(),
        );
        assert!(input.is_streamed());
        let (mut found, mut expected) =
            (outcomes(&jobs(), &**input.tensor(), &whole), outcomes(&jobs(), &whole, &whole));
        // Slabs number the rows of a sketch in their own order.
        assert!(found.remove(2).1 < 1.5 * expected.remove(2).1);
        assert_same(&found, &expected, path);
    }
}

#[test]
fn streamed_samples_give_what_they_do_in_memory() {
    let (folder, matrix, moment) = (Folder::new(), samples(6000, 20), Content::Moment(3));
    let rows = matrix
        .values()
        .chunks(20)
        .map(|row| row.iter().map(|x| format!("{x:e}")).collect::<Vec<_>>().join(",") + "\n");
    let paths = [
        folder.put("rows.csv", rows.collect::<String>()),
        saved(&folder, "columns.npy.gz", matrix.to_layout(Layout::ColumnMajor).into_owned()),
        saved(&folder, "rows.npy", matrix),
    ];
    for path in &paths {
        let (whole, input) =
            (whole(path, moment), Reader::new().max_memory(600_000).stream(path, moment).unwrap());
        assert_eq!((input.is_streamed(), input.samples()), (true, Some(6000)));
        assert_same(
            &outcomes(&jobs(), &**input.tensor(), &whole),
            &outcomes(&jobs(), &whole, &whole),
            path,
        );
    }
}

#[test]
fn the_default_route_on_disk_is_a_small_sketch_and_a_refit() {
    let folder = Folder::new();
    let path = saved(&folder, "x.npz", sparse(&[300, 200, 900], 400_000, 1.0));
    let (whole, input) = (
        whole(&path, Content::Tensor),
        Reader::new().max_memory(8 << 20).stream(&path, Content::Tensor).unwrap(),
    );
    let result = CoreId::with_rank(50).max_memory(8 << 20).fit(&**input.tensor()).unwrap();
    assert!(result.steps()[0].route.contains("refitted"), "{:?}", result.steps());
    assert!(
        result.error(&whole).unwrap()
            < 1.02 * CoreId::with_rank(50).fit(&whole).unwrap().error(&whole).unwrap()
    );
}

#[test]
fn what_cannot_fit_is_refused_with_its_size() {
    let long = SparseTensor::from_entries(
        &[1 << 40, 11, 13],
        (0..100_000).map(|i| ([i << 20, i % 11, i % 13], 1.0)),
    )
    .unwrap();
    let refusal =
        |builder: CoreId| builder.max_memory(80 << 20).fit(&long).unwrap_err().to_string();
    assert!(
        refusal(CoreId::with_rank(100))
            .contains("rank 100 in a mode of 100000 slices that are not empty needs 931.6 MB")
    );
    assert!(refusal(CoreId::with_rank(2).sketch_rows(90)).contains("a sketch of 90 rows"));
    let capped = CoreId::with_tolerance(0.01).max_memory(80 << 20).fit(&long).unwrap();
    assert!(capped.warnings().concat().contains("the memory limit caps the rank"));

    let folder = Folder::new();
    let mut bytes = std::fs::read(saved(&folder, "x.npy", samples(3000, 20))).unwrap();
    let at = bytes.len() - 8;
    bytes[at..].copy_from_slice(&f64::NAN.to_le_bytes());
    for content in [Content::Tensor, Content::Moment(2)] {
        let error = Reader::new()
            .max_memory(200_000)
            .stream(folder.put("x.npy", &bytes), content)
            .unwrap_err();
        assert!(error.to_string().contains("[2999, 19]"), "{error}");
    }
}

#[test]
fn a_team_gives_what_one_process_does() {
    let (folder, tensor) = (Folder::new(), sparse(&[70, 90, 80], 8000, 1.0));
    let lines = shuffled(&tensor);
    let pieces = lines
        .chunks(lines.len() / 2 + 1)
        .enumerate()
        .map(|(i, lines)| folder.put(&format!("{i}.tns"), lines.concat()));
    let (sorted, halves) = (
        saved(&folder, "sorted.npz", tensor.clone()),
        folder.put("halves.tns", lines.concat().replace('\n', "\r")),
    );
    let one = |path: PathBuf, content| (vec![path.clone()], path, content);
    let inputs = [
        (pieces.collect(), halves.clone(), Content::Tensor),
        one(halves, Content::Tensor),
        one(sorted, Content::Tensor),
        one(saved(&folder, "x.txt.gz", tensor.clone()), Content::Tensor),
        one(saved(&folder, "x.csv", tensor), Content::Tensor),
        one(saved(&folder, "x.mtx", sparse(&[60, 50], 900, 1e-150)), Content::Tensor),
        one(
            saved(&folder, "cp.npz", synthetic::mixture(&[50, 60, 55], 100, 5, 0).unwrap()),
            Content::Tensor,
        ),
        one(saved(&folder, "samples.npy", samples(200, 12)), Content::Moment(3)),
    ];
    let mut jobs = jobs();
    jobs.push(Box::new(|tensor| CoreId::with_rank(5).fit(tensor).unwrap()));
    jobs.push(Box::new(|tensor| {
        SatId::with_rank(3).rule(NormSampling::default()).without_core().fit(tensor).unwrap()
    }));
    for (number, (paths, path, content)) in inputs.iter().enumerate() {
        let (whole, size) = (whole(path, *content), 3 - number % 2);
        let jobs = if whole.shape().len() == 2 { &jobs[3..6] } else { &jobs[..] };
        let found = in_team(size, &Reader::new(), (paths, *content), |input| {
            outcomes(jobs, &**input.unwrap().tensor(), &whole)
        });
        assert!(found.len() == size && found.iter().all(|own| *own == found[0]), "{path:?}");
        assert_same(&found[0], &outcomes(jobs, &whole, &whole), path);
    }
}

#[test]
fn a_team_streams_too_and_may_outnumber_the_entries() {
    let folder = Folder::new();
    let paths = [
        saved(&folder, "x.tns", sparse(&[150, 90, 120], 30_000, 1.0)),
        folder.put("one.tns", "2 1 3 5\n"),
    ];
    for (path, jobs) in paths.iter().zip([&jobs()[..4], &jobs()]) {
        let (whole, reader) = (whole(path, Content::Tensor), Reader::new().max_memory(300_000));
        let found = in_team(3, &reader, (std::slice::from_ref(path), Content::Tensor), |input| {
            outcomes(jobs, &**input.unwrap().tensor(), &whole)
        });
        assert_eq!(found.len(), 3);
        assert_same(&found[2], &outcomes(jobs, &whole, &whole), path);
    }
}

#[test]
fn a_team_counts_lines_from_the_top_and_finds_one_index_base() {
    let (folder, good) = (Folder::new(), "2 2 2 1.5\n".repeat(90));
    let read = |texts: &[String]| {
        let paths: Vec<_> = texts
            .iter()
            .enumerate()
            .map(|(i, text)| folder.put(&format!("{i}.tns"), text))
            .collect();
        let about = |input: Input<Box<dyn Tensor>>| {
            format!("{:?} {:?}", input.tensor().shape(), input.warnings())
        };
        in_team(3, &Reader::new(), (&paths, Content::Tensor), |input| {
            input.map_or_else(|error| error.to_string(), about)
        })
        .concat()
    };
    for (texts, expected) in [
        (vec![format!("# title\n{good}1 x 1 1\n")], "0.tns: line 92"),
        (vec![format!("3 91\n2 2 2\n{good}3 1 1 1\n")], "line 93: the index 3"),
        (vec![format!("3 95\n2 2 2\n{good}")], "announces 95 entries, but the file holds 90"),
        (
            vec![format!("{good}0 1 1 1\n")],
            "[3, 2, 2] [\"read indices in the modes [0] as starting at 0, since line 91",
        ),
        (vec![good.clone(), "0 0 0 1\n".into()], "[3, 3, 3]"),
        (vec![good.clone(), "1 1 1\n".into()], "1.tns has another format, order or shape"),
    ] {
        assert!(read(&texts).contains(expected), "{expected:?} is not in {:?}", read(&texts));
    }
}

#[test]
fn a_part_that_is_zero_does_not_hide_the_scale_of_the_others() {
    let (folder, values) = (Folder::new(), samples(40, 8).into_values());
    let tiny: Vec<f64> =
        values.iter().enumerate().map(|(at, x)| if at < 160 { 0.0 } else { 1e-60 * x }).collect();
    let (paths, moment) =
        ([saved(&folder, "x.npy", DenseTensor::new(&[40, 8], tiny).unwrap())], Content::Moment(3));
    let (whole, jobs) = (whole(&paths[0], moment), &jobs()[..3]);
    let found = in_team(2, &Reader::new(), (&paths, moment), |input| {
        outcomes(jobs, &**input.unwrap().tensor(), &whole)
    });
    assert_same(&found[1], &outcomes(jobs, &whole, &whole), &paths[0]);
}

#[test]
fn a_team_refuses_tables_whose_columns_differ() {
    let folder = Folder::new();
    for (header, content) in [("b,a,value", Content::Tensor), ("a,value,b", Content::Moment(2))] {
        let paths = [
            folder.put("0.csv", "a,b,value\n1,2,3\n"),
            folder.put("1.csv", format!("{header}\n1,2,3\n")),
        ];
        let errors =
            in_team(2, &Reader::new(), (&paths, content), |input| input.unwrap_err().to_string());
        assert!(errors.len() == 2 && errors[0].contains("1.csv has other columns"), "{errors:?}");
    }
}

#[test]
fn a_streamed_sat_id_resolves_tiny_residuals_and_needs_no_room_for_a_core_that_is_left_out() {
    let (folder, reader) = (Folder::new(), Reader::new().max_memory(1 << 20));
    let hilbert = synthetic::hilbert(&[50; 3]).unwrap();
    let input = reader.stream(saved(&folder, "x.npy", hilbert.clone()), Content::Tensor).unwrap();
    let result = SatId::with_rank(14).modes([0]).rule(NormMax).fit(&**input.tensor()).unwrap();
    assert!(input.is_streamed() && result.error(&hilbert).unwrap() < 1e-10);

    let input = reader
        .stream(saved(&folder, "x.tns", sparse(&[50, 90, 120], 60_000, 1.0)), Content::Tensor)
        .unwrap();
    let builder = SatId::with_rank(8).modes([0]).max_memory(1 << 20);
    assert!(builder.fit(&**input.tensor()).unwrap_err().to_string().contains("leave the core out"));
    assert!(
        builder.without_core().fit(&**input.tensor()).unwrap().error(&**input.tensor()).unwrap()
            < 1.0
    );
}
