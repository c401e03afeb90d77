//! The few lines with which the report opens.

use super::claims::{Claim, Verdict};

/// How the claims fared, and then a line for each that failed.
pub fn summary(claims: &[&Claim]) -> Vec<String> {
    if claims.iter().all(|claim| claim.verdict.is_none()) {
        return vec!["This is a quick run at small sizes, so it gives no verdicts.".into()];
    }
    let mut holding = 0;
    let mut described = 0;
    let mut untested = 0;
    let mut failures = Vec::new();
    for Claim { claim, tensor, verdict, .. } in claims {
        match verdict {
            Some(Verdict::Holds | Verdict::HoldsExcept(_)) => holding += 1,
            Some(Verdict::NoNumber) => described += 1,
            Some(Verdict::NotTested(_)) | None => untested += 1,
            Some(Verdict::NoClaim) => {}
            Some(failure) => failures.push(format!("{claim} ({tensor}): {failure}.")),
        }
    }
    let counts = format!(
        "Of {} claims that could be tested, {holding} hold. {described} more have no number in the paper, and get \
         figures only. {untested} could not be tested here.",
        holding + failures.len()
    );
    [vec![counts], failures].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_summary_counts_every_claim_and_names_the_failures() {
        let claim =
            |verdict| Claim { claim: "A".into(), tensor: "t".into(), figure: "".into(), verdict };
        let untested = Verdict::NotTested(String::new());
        let all = [Verdict::Holds, Verdict::NotReproduced, Verdict::NoNumber, untested]
            .map(Some)
            .map(claim);
        let lines = summary(&all.each_ref());
        assert!(lines[0].starts_with("Of 2 claims that could be tested, 1 hold. 1 more"));
        assert_eq!(lines[1..], ["A (t): not reproduced on our samples."]);
        assert!(summary(&[&claim(None)])[0].contains("no verdicts"));
    }
}
