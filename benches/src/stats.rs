//! Order statistics.

use std::time::Duration;

/// The smallest of `values` that at least `fraction` of them do not exceed. NaN if there are none.
pub fn quantile(values: &[f64], fraction: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = (fraction * sorted.len() as f64).ceil() as usize;
    sorted
        .get(rank.saturating_sub(1))
        .copied()
        .unwrap_or(f64::NAN)
}

pub fn median(values: &[f64]) -> f64 {
    quantile(values, 0.5)
}

/// Drops the digits that no clock resolved, to keep the JSON readable.
pub fn tidy(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

pub fn milliseconds(time: Duration) -> f64 {
    tidy(time.as_secs_f64() * 1e3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_take_the_nearest_rank() {
        let values: Vec<_> = (1..=200).rev().map(f64::from).collect();
        let found = [0.0, 0.25, 0.5, 0.99, 1.0].map(|fraction| quantile(&values, fraction));
        assert_eq!(found, [1.0, 50.0, 100.0, 198.0, 200.0]);
        assert_eq!(median(&[9.0, 1e9, 3.0]), 9.0);
    }
}
