//! Order statistics.

use std::iter::zip;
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

/// Each contender's median, from its time in each round.
///
/// A shared machine slows whole rounds, and plain medians can then fall on different sides of such a
/// change. So each round is first divided by its slowness: the median, over the contenders, of their time
/// in it over their usual time. That takes three contenders, with the same rounds.
pub fn levelled_medians(times: &[&[f64]]) -> Vec<f64> {
    let mut usual: Vec<_> = times.iter().map(|rounds| median(rounds)).collect();
    if times.len() < 3 || times.iter().any(|rounds| rounds.len() != times[0].len()) {
        return usual;
    }
    // The second pass starts from better usual times.
    for _ in 0..2 {
        let slowness = |round: usize| {
            median(&Vec::from_iter(
                zip(times, &usual).map(|(rounds, usual)| rounds[round] / usual),
            ))
        };
        let slowness: Vec<_> = (0..times[0].len()).map(slowness).collect();
        let level = |rounds: &&[f64]| {
            median(&Vec::from_iter(
                zip(*rounds, &slowness).map(|(time, by)| time / by),
            ))
        };
        usual = times.iter().map(level).collect();
    }
    usual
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
    fn a_slow_spell_that_catches_one_contender_once_more_does_not_change_the_ratios() {
        let times: [&[f64]; 3] = [
            &[10.0, 10.0, 10.0, 20.0, 20.0],
            &[15.0, 15.0, 30.0, 30.0, 30.0],
            &[40.0, 40.0, 40.0, 80.0, 80.0],
        ];
        assert_eq!(times.map(median), [10.0, 30.0, 40.0]);
        assert_eq!(levelled_medians(&times), [10.0, 15.0, 40.0]);
    }

    #[test]
    fn quantiles_take_the_nearest_rank() {
        let values: Vec<_> = (1..=200).rev().map(f64::from).collect();
        let found = [0.0, 0.25, 0.5, 0.99, 1.0].map(|fraction| quantile(&values, fraction));
        assert_eq!(found, [1.0, 50.0, 100.0, 198.0, 200.0]);
        assert_eq!(median(&[9.0, 1e9, 3.0]), 9.0);
    }
}
