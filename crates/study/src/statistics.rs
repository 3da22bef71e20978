//! Small sums over measurements.

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    0.5 * (values[values.len() / 2] + values[(values.len() - 1) / 2])
}

/// The highest value; NaN if any is, so that a check on it fails.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().reduce(|a, b| if a.is_nan() || a > b { a } else { b }).unwrap_or(f64::NAN)
}

/// The slope of the least-squares line.
pub fn slope(points: &[[f64; 2]]) -> f64 {
    let [x, y] = [0, 1].map(|axis| mean(points.iter().map(|point| point[axis])));
    mean(points.iter().map(|p| (p[0] - x) * (p[1] - y)))
        / mean(points.iter().map(|p| (p[0] - x).powi(2)))
}

/// The second coordinate where the first one first passes `at`; NaN if it never does.
pub fn interpolate(points: impl IntoIterator<Item = [f64; 2]>, at: f64) -> f64 {
    let points: Vec<[f64; 2]> = points.into_iter().collect();
    let around = points
        .windows(2)
        .find(|pair| (pair[0][0] - at) * (pair[1][0] - at) <= 0.0 && pair[0][0] != pair[1][0]);
    around.map_or(f64::NAN, |pair| {
        pair[0][1] + (pair[1][1] - pair[0][1]) * (at - pair[0][0]) / (pair[1][0] - pair[0][0])
    })
}
