//! The lubrication cut-offs with which the corrected resistance of two spheres follows theory.

use super::{Finding, Workbench};
use crate::resistance::{Against, Measured, QUANTITIES, Resistances, Rig};
use crate::statistics::mean;
use crate::theory::NearField;
use serde_json::{Map, Value, json};
use siltflow_case::spec::{Collision, LubricationModel};
use siltflow_dem::Geometry;
use siltflow_dem::lubrication::{Asymptotic, JeffreyOnishi, Model};
use siltflow_engine::Error;
use siltflow_output::plot::Plot;

/// In cells.
const GAPS: [f64; 7] = [0.05, 0.1, 0.2, 0.35, 0.6, 1.0, 2.0];
/// A best fit that is still this far off is no answer.
const WORST_FIT: f64 = 0.15;

/// One value for two keys: if they differ, the model resists a rigid rotation.
const TANGENTIAL: &str = "cutoff_sliding and cutoff_rolling";

struct Sweep {
    radius: f64,
    gaps: Vec<f64>,
}

impl Sweep {
    fn measure(&self, bench: &Workbench, rig: &Rig) -> Result<Vec<Measured>, Error> {
        let point = |&gap: &f64| {
            let name = format!(
                "gap {gap}, box {}, {} offsets, {}",
                rig.side, rig.offsets, rig.changes["lubrication"]
            );
            bench.ledger.get(&name).map(Ok).unwrap_or_else(|| {
                (bench.lab.say)(&format!("simulating a gap of {gap} cells"));
                bench.ledger.put(&name, rig.measure(bench.lab, gap)?)
            })
        };
        bench.lab.hardware.side_by_side(&self.gaps, rig.bytes(), point)
    }

    fn theory(&self, index: usize) -> Resistances {
        Against::Sphere.theory(self.gaps[index] / self.radius)
    }

    /// The resolved resistances with the correction that `model` would add.
    fn corrected(&self, resolved: &[Measured], model: &dyn Model) -> Vec<Measured> {
        let add = |(&gap, measured): (&f64, &Measured)| {
            let resistance =
                model.resistance(&Geometry::round(glam::DVec3::Z, gap, [self.radius; 2], false));
            let [sliding, rolling] = resistance.shear;
            // Both spheres move, so each mode has twice the speed of one.
            let correction = [resistance.squeeze, sliding, sliding, rolling, 0.75 * rolling]
                .map(|r| r / (3.0 * std::f64::consts::PI * self.radius));
            Measured { correction, ..*measured }
        };
        self.gaps.iter().zip(resolved).map(add).collect()
    }

    /// The rms relative error.
    fn misfit(&self, found: &[Measured], quantities: &[usize]) -> f64 {
        let errors = found.iter().enumerate().flat_map(|(index, m)| {
            quantities.iter().map(move |&q| m.total(q) / self.theory(index)[q] - 1.0)
        });
        mean(errors.map(|error| error * error)).sqrt()
    }
}

/// One parameter's best value.
struct Fit {
    key: &'static str,
    quantities: &'static [usize],
    value: f64,
    misfit: f64,
    found: Vec<Measured>,
}

fn best(
    sweep: &Sweep,
    key: &'static str,
    quantities: &'static [usize],
    trials: Vec<(f64, Vec<Measured>)>,
) -> Fit {
    let fits = trials.into_iter().map(|(value, found)| Fit {
        key,
        quantities,
        value,
        misfit: sweep.misfit(&found, quantities),
        found,
    });
    fits.min_by(|a, b| a.misfit.total_cmp(&b.misfit)).expect("several trials")
}

pub fn run(bench: &Workbench, side: f64, offsets: u64) -> Result<Finding, Error> {
    let (case, radius) = (bench.plan.case.clone(), bench.plan.rules.smallest_radius);
    if case.lubrication.model == LubricationModel::Matched {
        return Err(Error::Input("lubrication.model: \"matched\" has no cut-off to fit; go on to `calibrate collision-time`, or choose another model".into()));
    }
    let sweep = Sweep {
        radius,
        gaps: GAPS
            .into_iter()
            .filter(|gap| *gap <= NearField::WIDEST_GAP * radius + 1e-9)
            .collect(),
    };
    let mut changes = json!({"numerics.collision": case.numerics.collision, "numerics.magic": case.numerics.magic, "numerics.bulk_factor": case.numerics.bulk_factor});
    // A steady Stokes flow depends on τ only under `srt`. The others use τ = 1, which settles soonest.
    if let (Collision::Srt, Some(fluid)) = (case.numerics.collision, &bench.plan.fluid) {
        changes["numerics.time_step"] =
            (fluid.viscosity() * (0.005 / radius).powi(2) / 1e-3).into();
    }
    let mut measure = |lubrication: Value| {
        changes["lubrication"] = lubrication;
        sweep.measure(
            bench,
            &Rig {
                against: Against::Sphere,
                diameter: 2.0 * radius,
                side,
                offsets,
                changes: changes.clone(),
            },
        )
    };
    let resolved = measure(json!({"model": "none"}))?;
    let scan = |model: &dyn Fn(f64) -> Box<dyn Model>| {
        (5..=200)
            .map(|step| f64::from(step) / 100.0)
            .map(|cut| (cut, sweep.corrected(&resolved, &*model(cut))))
            .collect()
    };
    let fits = match case.lubrication.model {
        LubricationModel::Asymptotic => vec![best(
            &sweep,
            "cutoff_normal",
            &[0],
            scan(&|cutoff| Box::new(Asymptotic { cutoff })),
        )],
        LubricationModel::Local => {
            let trials = [1.5, 2.0, 2.5, 3.0]
                .map(|rim| Ok((rim, measure(json!({"model": "local", "cutoff_local": rim}))?)));
            vec![best(
                &sweep,
                "cutoff_local",
                &[0, 1, 2, 3, 4],
                trials.into_iter().collect::<Result<_, Error>>()?,
            )]
        }
        _ => {
            let keys: [(_, &[usize]); 2] = [("cutoff_normal", &[0]), (TANGENTIAL, &[1, 2, 3, 4])];
            keys.map(|(key, quantities)| {
                best(
                    &sweep,
                    key,
                    quantities,
                    scan(&|cut| {
                        Box::new(JeffreyOnishi { normal: cut, sliding: cut, rolling: cut })
                    }),
                )
            })
            .into()
        }
    };
    Ok(report(&sweep, &resolved, &fits))
}

fn report(sweep: &Sweep, resolved: &[Measured], fits: &[Fit]) -> Finding {
    let mut finding = Finding {
        columns: vec!["gap_cells".into()],
        rows: sweep.gaps.iter().map(|&gap| vec![gap]).collect(),
        plots: Vec::new(),
        verdict: String::new(),
        keys: None,
    };
    for fit in fits {
        let mut plot =
            Plot::new(&format!("{} = {}", fit.key, fit.value), "gap, cells", "simulation / theory");
        for &quantity in fit.quantities {
            finding.columns.extend(
                ["resolved", "corrected", "theory"]
                    .map(|kind| format!("{}_{kind}", QUANTITIES[quantity].replace(", ", "_"))),
            );
            for (index, row) in finding.rows.iter_mut().enumerate() {
                row.extend([
                    resolved[index].total(quantity),
                    fit.found[index].total(quantity),
                    sweep.theory(index)[quantity],
                ]);
            }
            let ratios = |found: &[Measured]| {
                (0..found.len())
                    .map(|i| [sweep.gaps[i], found[i].total(quantity) / sweep.theory(i)[quantity]])
                    .collect::<Vec<_>>()
            };
            plot.line(QUANTITIES[quantity], quantity, ratios(&fit.found)).markers(
                "without correction",
                quantity,
                ratios(resolved),
            );
        }
        finding.plots.push(plot);
    }
    let errors = fits
        .iter()
        .map(|fit| format!("{:.1}% ({})", 100.0 * fit.misfit, fit.key))
        .collect::<Vec<_>>()
        .join(", ");
    if fits.iter().all(|fit| fit.misfit < WORST_FIT) {
        let keys: Map<String, Value> = fits
            .iter()
            .flat_map(|fit| fit.key.split(" and ").map(|key| (key.into(), fit.value.into())))
            .collect();
        finding.conclude(
            format!("The corrected resistances follow theory with rms errors of {errors}."),
            Some(json!({"lubrication": keys})),
        )
    } else {
        finding.conclude(format!("No cut-off makes the resistances follow theory: the least rms errors are {errors}. Use more cells per diameter."), None)
    }
}
