//! Keeps small probabilities apart in a score, and allows for a model's last bits.
//!
//! Every score is 1 less a *remainder*: the label's probability, or that of the less likely labels.
//! The plain difference would lose any remainder below 10⁻¹⁶, and a confident model would then tie
//! all its unlikely labels. Only the order of scores matters, so a small remainder is first put on
//! a logarithmic scale.

/// Multiplying by 2⁶⁴ gives a subnormal number an exponent of its own.
const NORMALIZER: f64 = 18_446_744_073_709_551_616.0;

#[derive(Clone, Copy)]
pub struct Resolution {
    /// Below this, a remainder is on the logarithmic scale, and the slack is in proportion to the
    /// probability. Zero turns both off.
    pub small: f64,
    /// How far the model's last bits may move a probability that is not small.
    pub slack: f64,
    /// How far they may move one that is next to zero. It is at most `slack`.
    pub least_slack: f64,
    /// The number of probabilities by whose slack a score is lowered.
    pub discounted: f64,
}

impl Resolution {
    /// How far this probability may have moved.
    #[inline(always)]
    pub fn slack_at(&self, probability: f64) -> f64 {
        if self.slack > 0.0 && probability < self.small {
            (self.slack * (probability / self.small)).max(self.least_slack)
        } else {
            self.slack
        }
    }

    /// What is subtracted from a score whose remainder is not small.
    #[inline(always)]
    pub fn discount(&self) -> f64 {
        self.slack * self.discounted
    }

    /// Whether a score whose remainder is small can be as low as `cutoff`.
    #[inline(always)]
    pub fn is_small_within(&self, cutoff: f64) -> bool {
        cutoff >= 1.0 - self.small - self.discount()
    }

    /// The score of a small remainder, with its discount. It is 1 only if both are zero.
    #[inline(always)]
    pub fn score_of_small(&self, remainder: f64) -> f64 {
        let remainder = remainder.min(self.small);
        let discount = self.slack_at(remainder) * self.discounted.min(1.0);
        let raised = remainder + discount.max(self.least_slack * self.discounted);
        // A float's bits are a piecewise linear logarithm, which is the same on every machine.
        let logarithm = |value: f64| (value * NORMALIZER).to_bits() as f64;
        let stretched = self.small * (logarithm(raised) / logarithm(self.small));
        let score = 1.0 - if raised < self.small { stretched } else { raised };
        // Rounding must not take it below the score of a remainder that is just not small.
        score.max(1.0 - self.small - self.discount())
    }
}
