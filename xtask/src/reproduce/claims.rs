//! The paper's claims, and the verdicts on them.
//!
//! No limit here is ours. A claim passes or fails only on an order or a number that the paper states.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::figures::Measured;

/// What an experiment ran on, which limits what it can say of the paper.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// The paper's input, or one that its recipe gives.
    Papers,
    /// Real data of the same kind, where the paper's are not published.
    OurSamples,
    /// Generated data of the same size.
    StandIn,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Holds,
    /// It holds on the whole, and fails in the parts that are named.
    HoldsExcept(String),
    DoesNotHold,
    /// It fails on our data, which are not the paper's.
    NotReproduced,
    /// The paper gives no number, so the figures stand by themselves.
    NoNumber,
    /// Our run cannot tell, for this reason.
    NotTested(String),
    /// The row is a remark of ours.
    NoClaim,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Holds => write!(f, "holds"),
            Self::HoldsExcept(parts) => write!(f, "holds, except for {parts}"),
            Self::DoesNotHold => write!(f, "does not hold"),
            Self::NotReproduced => write!(f, "not reproduced on our samples"),
            Self::NoNumber => write!(f, "figures only"),
            Self::NotTested(reason) => write!(f, "not tested: {reason}"),
            Self::NoClaim => write!(f, "our remark"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Claim {
    /// What the paper says, in our words.
    pub claim: String,
    pub tensor: String,
    /// What was measured.
    pub figure: String,
    /// A quick run has none.
    pub verdict: Option<Verdict>,
}

/// The claims about one tensor.
pub struct Claims<'a> {
    pub tensor: &'a str,
    pub basis: Basis,
    pub list: &'a mut Vec<Claim>,
}

impl Claims<'_> {
    /// A claim that one thing is less than another, whose ratio is the figure.
    pub fn below_one(&mut self, claim: &str, figure: &Measured) {
        self.judge(claim, figure, |value| value < 1.0);
    }

    /// A claim that the figure exceeds the paper's own number.
    pub fn above(&mut self, claim: &str, figure: &Measured, number: f64) {
        self.judge(claim, figure, |value| value > number);
    }

    /// A claim that is plainly true or false.
    pub fn fact(&mut self, claim: &str, figure: String, is_true: bool) {
        self.add(claim, figure, if is_true { Verdict::Holds } else { Verdict::DoesNotHold });
    }

    /// A claim in words that have no number, such as "near optimal".
    pub fn describe(&mut self, claim: &str, figure: &Measured) {
        self.add(claim, figure.text(), Verdict::NoNumber);
    }

    /// A figure of ours that bears on the paper, and on no claim of it.
    pub fn aside(&mut self, subject: &str, figure: &Measured) {
        self.add(subject, figure.text(), Verdict::NoClaim);
    }

    /// A claim that no run of ours can test.
    pub fn not_tested(&mut self, claim: &str, figure: String, reason: &str) {
        self.add(claim, figure, Verdict::NotTested(reason.into()));
    }

    fn judge(&mut self, claim: &str, figure: &Measured, passes: impl Fn(f64) -> bool) {
        let failing = figure.parts.iter().filter(|&&(_, value)| !passes(value));
        let failing: Vec<String> = failing.map(|(part, _)| part.to_string()).collect();
        let verdict = if figure.overall.is_nan() {
            Verdict::NotTested("the figure is undefined".into())
        } else if !passes(figure.overall) {
            Verdict::DoesNotHold
        } else if failing.is_empty() {
            Verdict::Holds
        } else {
            let plural = if failing.len() > 1 { "s" } else { "" };
            Verdict::HoldsExcept(format!("{}{plural} {}", figure.unit, failing.join(", ")))
        };
        self.add(claim, figure.text(), verdict);
    }

    fn add(&mut self, claim: &str, figure: String, verdict: Verdict) {
        let verdict = match (self.basis, verdict) {
            (_, open @ (Verdict::NotTested(_) | Verdict::NoClaim)) => open,
            (Basis::StandIn, _) => Verdict::NotTested("a stand-in".into()),
            (Basis::OurSamples, Verdict::DoesNotHold) => Verdict::NotReproduced,
            (_, verdict) => verdict,
        };
        let tensor = self.tensor.into();
        self.list.push(Claim { claim: claim.into(), tensor, figure, verdict: Some(verdict) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdicts(basis: Basis) -> Vec<String> {
        let figure = |a: f64, b: f64| Measured::by("rank", "", vec![(4, a), (8, b)]);
        let mut list = Vec::new();
        let mut claims = Claims { tensor: "t", basis, list: &mut list };
        claims.below_one("", &figure(0.5, 0.9));
        claims.below_one("", &figure(0.5, 1.1));
        claims.above("", &figure(50.0, 110.0), 100.0);
        claims.describe("", &figure(9.0, 9.0));
        list.into_iter().map(|claim| claim.verdict.unwrap().to_string()).collect()
    }

    #[test]
    fn a_verdict_follows_the_figure_and_says_no_more_than_the_data_allow() {
        let on_the_papers = ["holds", "holds, except for rank 8", "does not hold", "figures only"];
        assert_eq!(verdicts(Basis::Papers), on_the_papers);
        assert_eq!(verdicts(Basis::OurSamples)[2], "not reproduced on our samples");
        assert_eq!(verdicts(Basis::StandIn), ["not tested: a stand-in"; 4]);
    }
}
