//! Means over time, with standard errors from blocks of samples. Their memory does not grow.

use super::measures::Measure;
use serde::{Deserialize, Serialize};
use siltflow_case::number;

/// At this number, neighbouring blocks are joined.
const MOST_BLOCKS: usize = 16;

/// A checkpoint's header holds it under these names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Blocks {
    name: String,
    samples: usize,
    /// The samples in a full block are 2 to this power.
    joins: u32,
    /// For each block, the sums of the weighted components and then of the weight.
    sums: Vec<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub struct Mean {
    pub name: String,
    /// One component, or three.
    pub value: Vec<f64>,
    /// NaN from a single sample.
    pub error: Vec<f64>,
}

fn add_to(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

/// The ratio of two sums over some blocks, and its standard error.
fn ratio(blocks: &[Vec<f64>], component: usize) -> [f64; 2] {
    let terms = || blocks.iter().map(|sums| (sums[component], sums[sums.len() - 1]));
    let (sum, weight) = terms().fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
    let scatter: f64 = terms().map(|(own, share)| (own - sum / weight * share).powi(2)).sum();
    let count = blocks.len() as f64;
    let error = (scatter * count / (count - 1.0)).sqrt() / weight.abs();
    [sum / weight, if count > 1.0 { error } else { f64::NAN }]
}

impl Blocks {
    fn add(&mut self, terms: &[f64]) {
        if self.samples == MOST_BLOCKS << self.joins {
            let join =
                |pair: &[Vec<f64>]| pair[0].iter().zip(&pair[1]).map(|(a, b)| a + b).collect();
            (self.sums, self.joins) = (self.sums.chunks(2).map(join).collect(), self.joins + 1);
        }
        let block = self.samples >> self.joins;
        self.sums.resize(block + 1, vec![0.0; terms.len()]);
        add_to(&mut self.sums[block], terms);
        self.samples += 1;
    }

    fn components(&self) -> std::ops::Range<usize> {
        0..self.sums[0].len() - 1
    }

    /// The size of the mean in each half of the time, if they differ by 5% and by four standard errors.
    fn drift(&self) -> Option<[f64; 2]> {
        let (early, late) = self.sums.split_at(self.sums.len() / 2);
        let size = |part: &dyn Fn([[f64; 2]; 2]) -> f64| {
            let square = |component| part([early, late].map(|half| ratio(half, component))).powi(2);
            self.components().map(square).sum::<f64>().sqrt()
        };
        let (sizes, change) =
            ([size(&|[a, _]| a[0]), size(&|[_, b]| b[0])], size(&|[a, b]| a[0] - b[0]));
        let is_clear = change > 0.05 * sizes[1] && change > 4.0 * size(&|[a, b]| a[1].hypot(b[1]));
        (self.samples >= MOST_BLOCKS && is_clear).then_some(sizes)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Averages(Vec<Blocks>);

impl Averages {
    pub fn add(&mut self, Measure { name, weighted, weight }: &Measure) {
        let known = self.0.iter().position(|blocks| blocks.name == *name).unwrap_or_else(|| {
            self.0.push(Blocks { name: (*name).into(), ..Blocks::default() });
            self.0.len() - 1
        });
        self.0[known].add(&[&weighted[..], &[*weight]].concat());
    }

    pub fn means(&self) -> Vec<Mean> {
        let mean = |blocks: &Blocks| {
            let (value, error) = blocks
                .components()
                .map(|part| <(f64, f64)>::from(ratio(&blocks.sums, part)))
                .unzip();
            Mean { name: blocks.name.clone(), value, error }
        };
        self.0.iter().map(mean).collect()
    }

    /// For a viscosity that has not settled. Other means may well be 0, or follow a drive.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().filter(|blocks| blocks.name.ends_with("viscosity")).filter_map(|blocks| {
            let [early, late] = blocks.drift()?.map(number);
            Some(format!(
                "output.average_from: `{}` is {early} in the first half of that time and {late} in the second, so it has not settled; run for longer, and average from a later time",
                blocks.name
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: impl Iterator<Item = f64>) -> Averages {
        let mut averages = Averages::default();
        values.for_each(|value| averages.add(&Measure::ratio("viscosity", 2.0 * value, 2.0)));
        averages
    }

    #[test]
    fn the_error_allows_for_samples_that_hang_together() {
        // Each of 16 independent values is sampled 64 times.
        let averages = of((0..1024).map(|sample| if sample / 64 % 2 == 0 { 4.0 } else { 2.0 }));
        let Mean { value, error, .. } = &averages.means()[0];
        assert!(value[0] == 3.0 && (error[0] - 15f64.sqrt().recip()).abs() < 1e-14);
        assert_eq!((averages.0[0].sums.len(), averages.warnings().count()), (16, 0));
        assert!(of([1.0].into_iter()).means()[0].error[0].is_nan());
    }

    #[test]
    fn a_mean_that_still_rises_gets_a_warning() {
        let averages = of((0..300).map(|sample| 3.0 + 0.002 * f64::from(sample)));
        assert!((averages.means()[0].value[0] - 3.299).abs() < 1e-12);
        assert_eq!(averages.warnings().count(), 1);
    }
}
