//! A list of covariate-shift weights, or of their sums, in as little memory as they allow.
//!
//! Such weights take 128 bits. Most calibrations have none, and then each amount is a count.

/// It widens as needed, so a list of ones takes no memory and a list of counts takes 4 bytes each.
pub(crate) enum Amounts {
    /// So many ones.
    Ones(usize),
    Narrow(Vec<u32>),
    Wide(Vec<u128>),
}

impl Amounts {
    #[inline]
    pub fn get(&self, index: usize) -> u128 {
        match self {
            Self::Ones(_) => 1,
            Self::Narrow(amounts) => amounts[index].into(),
            Self::Wide(amounts) => amounts[index],
        }
    }

    #[inline]
    pub fn push(&mut self, amount: u128) {
        match (&mut *self, u32::try_from(amount)) {
            (Self::Ones(len), Ok(1)) => *len += 1,
            (Self::Narrow(amounts), Ok(narrow)) => amounts.push(narrow),
            (Self::Wide(amounts), _) => amounts.push(amount),
            _ => self.widen_and_push(amount),
        }
    }

    #[cold]
    fn widen_and_push(&mut self, amount: u128) {
        match self {
            Self::Ones(len) => *self = Self::Narrow(vec![1; *len]),
            Self::Narrow(amounts) => {
                *self = Self::Wide(amounts.iter().map(|&a| a.into()).collect())
            }
            Self::Wide(_) => {}
        }
        self.push(amount);
    }
}

impl FromIterator<u128> for Amounts {
    fn from_iter<I: IntoIterator<Item = u128>>(amounts: I) -> Self {
        let mut list = Self::Ones(0);
        amounts.into_iter().for_each(|amount| list.push(amount));
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widening_keeps_every_amount() {
        for amounts in [&[1, 1][..], &[1, 0, 7], &[1, 1, 1 << 32, 1], &[2, u128::MAX, 3]] {
            let list: Amounts = amounts.iter().copied().collect();
            assert!((0..amounts.len()).map(|index| list.get(index)).eq(amounts.iter().copied()));
        }
    }
}
