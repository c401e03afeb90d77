//! CoreID of a new format, with a new sketch and a new rule.

use tid_decomp::{CoreId, Result, Seed};
use tid_example::{SecondLargest, Signs, TensorTrain};

fn main() -> Result<()> {
    let train = TensorTrain::random(&[14, 12, 13], 4, Seed::new(1));
    let id = CoreId::with_rank(8).rule(SecondLargest).sketch(Signs).sketch_rows(64).fit(&train)?;
    for step in id.steps() {
        println!(
            "mode {}: {:?} by {}, {}",
            step.mode,
            id.indices(step.mode),
            step.rule,
            step.route
        );
    }
    println!("error {:.4}", id.error(&train)?);
    Ok(())
}
