//! The inputs of the benchmarks: real ones from `TID_DATA`, and synthetic ones made on first use.

use std::path::{Path, PathBuf};

use anyhow::Result;
use tid_cli::joined;
use tid_decomp::{AnyTensor, DenseTensor, Layout, Seed, SparseTensor, c64, synthetic};
use tid_io::{Labels, write_tensor};

use crate::places;

const NELL: [usize; 3] = [12092, 9184, 28818];
const ENRON: [usize; 4] = [6066, 5699, 244_268, 1176];

/// The file of this name; `None` for real data that is not at hand.
pub fn find(name: &str, folder: &Path) -> Result<Option<PathBuf>> {
    let path = places::real_data(name).unwrap_or_else(|| folder.join(name));
    if path.is_file() {
        return Ok(Some(path));
    }
    if name == "cube-float32.npy" {
        write_float32(&path, &synthetic::decaying(&[400; 3], 200, 0)?.to_dense()?)?;
        return Ok(Some(path));
    }
    let decaying = |shape: &[usize], terms| {
        synthetic::decaying(shape, terms, 0)?.to_dense().map(AnyTensor::from)
    };
    let tensor = match name {
        "mixture-cp.npz" => synthetic::mixture(&[128; 4], 3300, 16, 0)?.into(),
        "nell-like-tenth.npz" | "nell-like-tenth.tns" => skewed_fibres(&NELL, 34_000, 14_000_000)?,
        "nell-like.npz" => skewed_fibres(&NELL, 340_000, 146_000_000)?,
        "enron-like.npz" => skewed_fibres(&ENRON, 700_000, 76_000_000)?,
        "cube.npy" => decaying(&[400; 3], 200)?,
        "long.npy" => decaying(&[50, 50, 20_000], 200)?,
        "flat.npy" => decaying(&[2000, 2000, 10], 200)?,
        "order-4.npy" => decaying(&[80; 4], 200)?,
        "order-6.npy" => decaying(&[20; 6], 200)?,
        "dense-100.npy" => decaying(&[400, 100, 400], 400)?,
        "dense-1000.npy" => decaying(&[400, 1000, 400], 400)?,
        "mixture-33000.npz" => synthetic::mixture(&[128; 4], 33_000, 16, 0)?.into(),
        "mixture-330000.npz" => synthetic::mixture(&[128; 4], 330_000, 16, 0)?.into(),
        "matrix-tall.npy" => decaying(&[100_000, 500], 500)?,
        "matrix-square.npy" => decaying(&[4000, 4000], 1000)?,
        "matrix-small.npy" => decaying(&[5000, 784], 784)?,
        "matrix-wide.npy" => decaying(&[500, 100_000], 500)?,
        "matrix-hilbert.npy" => synthetic::hilbert(&[4000, 2000])?.into(),
        "matrix-graded.npy" => graded(&[4000, 4000], 0)?.into(),
        "matrix-waves.npy" => waves_between_cubes(4000)?.into(),
        _ => return Ok(None),
    };
    write_tensor(&path, &tensor, &Labels::new())?;
    Ok(Some(path))
}

/// Writes an `.npy` of float32, which tid itself does not.
fn write_float32(path: &Path, tensor: &DenseTensor<'_>) -> Result<()> {
    const HEADER: usize = 118;
    let shape = tensor.shape();
    let header =
        format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({}), }}", joined(shape, ", "));
    let mut bytes = b"\x93NUMPY\x01\x00".to_vec();
    bytes.extend((HEADER as u16).to_le_bytes());
    bytes.extend(format!("{header:<0$}\n", HEADER - 1).bytes());
    let by_rows = tensor.to_layout(Layout::RowMajor);
    bytes.extend(by_rows.values().iter().flat_map(|&x| (x as f32).to_le_bytes()));
    Ok(std::fs::write(path, bytes)?)
}

/// Gaussian numbers, of which those in slice i of the first mode, counted from 1, are divided by i.
pub fn graded(shape: &[usize], seed: u64) -> tid_decomp::Result<DenseTensor<'static>> {
    let mut rng = Seed::new(seed).rng();
    DenseTensor::from_fn(shape, |index| rng.normal() / (index[0] + 1) as f64)
}

/// exp(40ir)/r, for the distances r between uniform points in two unit cubes that are one unit apart.
fn waves_between_cubes(points: usize) -> tid_decomp::Result<DenseTensor<'static, c64>> {
    let mut rng = Seed::new(0).rng();
    let mut cube = |offset: f64| -> Vec<[f64; 3]> {
        (0..points).map(|_| [offset + rng.uniform(), rng.uniform(), rng.uniform()]).collect()
    };
    let (sources, targets) = (cube(0.0), cube(2.0));
    let mut values = Vec::new();
    for a in &targets {
        for b in &sources {
            let distance = (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]);
            values.push(c64::cis(40.0 * distance) / distance);
        }
    }
    DenseTensor::complex(&[points, points], values, Layout::RowMajor)
}

/// Counts of `events` events along mode 2, on fibres of log-normal weight that share 64 topics. Every
/// index follows Zipf's law. With FROSTT's NELL-2 and Enron it shares only shape, size and skew.
fn skewed_fibres(shape: &[usize], fibres: usize, events: usize) -> Result<AnyTensor> {
    const TOPICS: usize = 64;
    let mut rng = Seed::new(0).rng();
    let shuffles: Vec<Vec<usize>> = shape.iter().map(|&size| rng.distinct(size, size)).collect();
    let topics: Vec<Vec<usize>> = (0..TOPICS).map(|_| rng.distinct(shape[2], shape[2])).collect();
    let weights: Vec<f64> = (0..fibres).map(|_| (1.5 * rng.normal()).exp()).collect();
    let scale = events as f64 / weights.iter().sum::<f64>();
    let mut coords = vec![Vec::<u32>::new(); shape.len()];
    let mut values = Vec::new();
    for weight in weights {
        let mut zipf =
            |size: usize| (((size + 1) as f64).powf(rng.uniform()) as usize - 1).min(size - 1);
        let fibre: Vec<usize> = shape.iter().map(|&size| zipf(size)).collect();
        let topic = &topics[fibre[0] % TOPICS];
        let count = (weight * scale).round() as usize;
        let mut drawn: Vec<usize> = (0..count).map(|_| topic[zipf(shape[2])]).collect();
        drawn.sort_unstable();
        for same in drawn.chunk_by(|a, b| a == b) {
            for (mode, list) in coords.iter_mut().enumerate() {
                let index = if mode == 2 { same[0] } else { shuffles[mode][fibre[mode]] };
                list.push(index as u32);
            }
            values.push(same.len() as f64);
        }
    }
    Ok(SparseTensor::new(shape, coords, values)?.into())
}
