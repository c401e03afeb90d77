//! The kernels, one at a time.
#![expect(missing_docs, reason = "criterion's macros define public functions")]

use std::fmt::Write;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use tid_decomp::colselect::{Selector, rules};
use tid_decomp::sketch::{Fjlt, Sketch, sketches};
use tid_decomp::{AnyTensor, CoreId, ErrorMethod, Mat, Seed, SparseTensor, Tensor, synthetic};
use tid_io::Reader;

fn tensors() -> [AnyTensor; 3] {
    [
        synthetic::decaying(&[150; 3], 150, 0).unwrap().to_dense().unwrap().into(),
        synthetic::counts(&[2000; 3], 500_000, 0).unwrap().into(),
        synthetic::mixture(&[128; 3], 2000, 16, 0).unwrap().into(),
    ]
}

fn sketching(c: &mut Criterion) {
    let a = Seed::new(0).gaussian(128 * 128, 128);
    let factor = Seed::new(1).gaussian(128, 4000);
    for sketch in sketches().iter().filter(|sketch| sketch.name() != "identity") {
        let operator = sketch.operator(256, &[128, 128], Seed::new(0)).unwrap();
        c.bench_function(&format!("sketch/{}", sketch.name()), |b| {
            b.iter(|| operator.apply(a.as_ref()).unwrap())
        });
        if sketch.is_separable() {
            let factors = [factor.as_ref(); 2];
            c.bench_function(&format!("khatri-rao/{}", sketch.name()), |b| {
                b.iter(|| operator.apply_khatri_rao(&factors).unwrap())
            });
        }
    }
    // With as many rows as inputs, the FJLT is the whole transform.
    let whole = Fjlt.operator(1024, &[1024], Seed::new(0)).unwrap();
    let x = Seed::new(2).gaussian(1024, 1024);
    c.bench_function("hadamard transform", |b| b.iter(|| whole.apply(x.transpose()).unwrap()));
}

fn selecting(c: &mut Criterion) {
    let entries = synthetic::decaying(&[1000, 300], 300, 0).unwrap().to_dense().unwrap();
    let a = Mat::from_fn(300, 1000, |i, j| entries.values()[j * 300 + i]);
    for rule in rules() {
        let selector = Selector::with_rank(40).rule(rule.clone());
        c.bench_function(&format!("rule/{}", rule.name()), |b| {
            b.iter(|| selector.columns(&a).unwrap())
        });
    }
}

fn contracting(c: &mut Criterion) {
    for tensor in &tensors() {
        let format = tensor.format();
        let result = CoreId::with_rank(32).fit(tensor).unwrap();
        let size = |mode: usize| tensor.support(mode).map_or(tensor.shape()[mode], <[_]>::len);
        let matrices = [0, 1, 2].map(|mode| Seed::new(0).gaussian(size(mode), 32));
        let views = matrices.each_ref().map(|w| Some(w.as_ref()));
        let first = Vec::from_iter(0..32);
        let gram = || {
            tensor.slices(2, &[None; 3], 32).unwrap().as_gram().map(|oracle| oracle.columns(&first))
        };
        c.bench_function(&format!("gram/{format}"), |b| b.iter(gram));
        c.bench_function(&format!("times matrices/{format}"), |b| {
            b.iter(|| tensor.project(&views).unwrap())
        });
        for method in [ErrorMethod::Exact, ErrorMethod::Estimate] {
            c.bench_function(&format!("error {method:?}/{format}"), |b| {
                b.iter(|| result.accuracy(tensor, method).unwrap())
            });
        }
    }
}

fn indexing_and_parsing(c: &mut Criterion) {
    let tensor = synthetic::counts(&[2000; 3], 1_000_000, 0).unwrap();
    let coords: Vec<Vec<usize>> = (0..3).rev().map(|mode| tensor.coords(mode).collect()).collect();
    c.bench_function("indexing/unsorted entries", |b| {
        b.iter(|| SparseTensor::new(&[2000; 3], coords.clone(), tensor.values().to_vec()).unwrap())
    });
    for mode in 0..3 {
        c.bench_function(&format!("indexing/fibres of mode {mode}"), |b| {
            b.iter(|| tensor.nonzero_fibres(mode).unwrap())
        });
    }
    let mut group = c.benchmark_group("parsing");
    for (name, prefix, separator) in [("x.tns", "", ' '), ("x.csv", "w", ',')] {
        let mut text = String::new();
        for (e, value) in tensor.values().iter().enumerate() {
            for list in coords.iter().rev() {
                write!(text, "{prefix}{}{separator}", list[e] + 1).unwrap();
            }
            writeln!(text, "{}", value / 7.0).unwrap();
        }
        let reader =
            if prefix.is_empty() { Reader::new() } else { Reader::new().header(false).value("3") };
        group
            .throughput(Throughput::Bytes(text.len() as u64))
            .bench_function(name, |b| b.iter(|| reader.read_bytes(name, text.as_bytes()).unwrap()));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10);
    targets = sketching, selecting, contracting, indexing_and_parsing
}
criterion_main!(benches);
