//! What is written, and when.

use super::faces::AXES;
use super::profiles::Profile;
use crate::error::{non_negative, require, vector};
use crate::spec::{self, Compression, Field};
use crate::{Error, Units, number};
use glam::DVec3;
use siltflow_dem::{Particle, Space};

/// An interval in steps; 0 for never.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Schedule(f64);

impl Schedule {
    pub fn is_on(self) -> bool {
        self.0 > 0.0
    }

    /// Whether `step` is the one nearest to a multiple of the interval.
    pub fn is_due(self, step: u64) -> bool {
        let multiples = |offset: f64| ((step as f64 + offset) / self.0).floor();
        self.is_on() && (self.0 <= 1.0 || multiples(0.5) > multiples(-0.5))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Slice {
    pub axis: usize,
    pub layer: i32,
}

#[derive(Clone, Debug)]
pub struct Probe {
    pub name: String,
    /// The id of the sphere that `position` is counted from, if any.
    pub particle: Option<u32>,
    pub position: DVec3,
}

/// The plane that the report and the ParaView script show.
#[derive(Clone, Copy, Debug)]
pub struct View {
    pub axis: usize,
    pub position: f64,
}

impl View {
    /// It looks along a periodic side or else the shortest, but never along `drive`; y by default. It
    /// runs through the first of a few particles, or else through the middle.
    fn new(space: &Space, drive: DVec3, particles: &[Particle]) -> Self {
        const FEW: usize = 4;
        let level = |axis: &usize| drive == DVec3::ZERO || *axis != drive.abs().max_position();
        let rank = |axis: &usize| (!space.periodic().test(*axis), space.size[*axis].to_bits());
        let axis = if space.is_flat() {
            2
        } else {
            [1, 0, 2].into_iter().filter(level).min_by_key(rank).unwrap_or(1)
        };
        let first = particles.first().filter(|_| particles.len() <= FEW);
        Self {
            axis,
            position: if space.is_flat() {
                0.0
            } else {
                first.map_or(0.5 * space.size[axis], |first| first.position[axis])
            },
        }
    }
}

#[derive(Clone, Debug)]
pub struct OutputPlan {
    pub fields_every: Schedule,
    pub particles_every: Schedule,
    pub checkpoint_every: Schedule,
    pub slices_every: Schedule,
    pub probes_every: Schedule,
    pub gaps_every: Schedule,
    pub contacts_every: Schedule,
    pub profiles_every: Schedule,
    pub profiles: Vec<Profile>,
    pub stress: bool,
    /// In steps.
    pub average_from: Option<f64>,
    pub view: View,
    pub fields: Vec<Field>,
    pub slices: Vec<Slice>,
    pub probes: Vec<Probe>,
    pub particle_frames: bool,
    pub compression: Compression,
}

impl OutputPlan {
    pub(super) fn new(
        case: &mut spec::Case,
        steps: u64,
        space: &Space,
        particles: &[Particle],
        units: &Units,
    ) -> Result<Self, Error> {
        let drives = [
            Some(&case.gravity),
            case.fluid.as_ref().map(|fluid| &fluid.acceleration),
            case.fluid.as_ref().and_then(|fluid| fluid.bulk_velocity.as_ref()),
        ]
        .into_iter()
        .flatten();
        let (drive, spheres) = (
            drives
                .map(|drive| DVec3::from(drive.peak()))
                .find(|&drive| drive != DVec3::ZERO)
                .unwrap_or_default(),
            particles.last().map_or(0, |last| last.id as usize + 1),
        );
        let (keys, wet) = (&mut case.output, case.fluid.is_some());
        let duration = steps.max(1) as f64 * units.time;
        let schedule = |name: &str, interval: &mut Option<f64>, default: f64| {
            Ok::<_, Error>(Schedule(
                non_negative(&format!("output.{name}"), *interval.get_or_insert(default))?
                    / units.time,
            ))
        };
        let fields_every = schedule("fields_every", &mut keys.fields_every, duration / 10.0)?;
        let particles_every =
            schedule("particles_every", &mut keys.particles_every, duration / 200.0)?;
        let or_else = |interval: Option<f64>, parts: f64| {
            interval.filter(|&interval| interval > 0.0).unwrap_or(duration / parts)
        };
        let plan = Self {
            fields_every,
            particles_every,
            checkpoint_every: schedule("checkpoint_every", &mut keys.checkpoint_every, duration)?,
            slices_every: schedule(
                "slices_every",
                &mut keys.slices_every,
                or_else(keys.fields_every, 10.0),
            )?,
            probes_every: schedule(
                "probes_every",
                &mut keys.probes_every,
                or_else(keys.particles_every, 200.0),
            )?,
            gaps_every: schedule("gaps_every", &mut keys.gaps_every, 0.0)?,
            contacts_every: schedule("contacts_every", &mut keys.contacts_every.clone(), 0.0)?,
            profiles_every: match keys.profiles.is_some()
                || keys.profiles_every.is_some()
                || keys.average_from.is_some()
            {
                true => schedule(
                    "profiles_every",
                    &mut keys.profiles_every,
                    or_else(keys.particles_every, 200.0),
                )?,
                false => Schedule::default(),
            },
            profiles: keys
                .profiles
                .iter()
                .flatten()
                .enumerate()
                .map(|(index, keys)| Profile::new(index, keys, space, wet, units))
                .collect::<Result<_, _>>()?,
            stress: keys.stress == Some(true),
            average_from: keys
                .average_from
                .map(|time| non_negative("output.average_from", time))
                .transpose()?
                .map(|time| time / units.time),
            view: View::new(space, drive, particles),
            fields: keys
                .fields
                .get_or_insert(vec![Field::Velocity, Field::Pressure, Field::Solid])
                .clone(),
            slices: keys
                .slices
                .get_or_insert_default()
                .iter()
                .enumerate()
                .map(|(index, keys)| slice(index, keys, space, units))
                .collect::<Result<_, _>>()?,
            probes: keys
                .probes
                .get_or_insert_default()
                .iter_mut()
                .enumerate()
                .map(|(index, keys)| probe(index, keys, space, spheres, units))
                .collect::<Result<_, _>>()?,
            particle_frames: *keys.particle_frames.get_or_insert(true),
            compression: keys.compression,
        };
        require!(
            !plan.fields.is_empty(),
            "output.fields",
            "is empty; name a field, or set `output.fields_every` to 0"
        );
        require!(
            plan.average_from.is_none() || plan.profiles_every.is_on(),
            "output.profiles_every",
            "is 0, so `output.average_from` gets no samples; give an interval, or leave it out"
        );
        for (name, asked) in [
            ("slices", !plan.slices.is_empty()),
            ("probes", !plan.probes.is_empty()),
            ("gaps_every", plan.gaps_every.is_on()),
        ] {
            require!(
                wet || !asked,
                format!("output.{name}"),
                "a dry run has no flow to sample; remove it, or add `fluid`"
            );
        }
        let mut names = std::collections::HashSet::new();
        for (index, probe) in plan.probes.iter().enumerate() {
            require!(
                names.insert(&probe.name),
                format!("output.probes[{index}].name"),
                "`{}` is used twice; rename one",
                probe.name
            );
        }
        Ok(plan)
    }
}

fn slice(index: usize, keys: &spec::Slice, space: &Space, units: &Units) -> Result<Slice, Error> {
    let (axis, at) = (keys.axis as usize, keys.position / units.length);
    require!(
        (0.0..=space.size[axis] + 0.5).contains(&at),
        format!("output.slices[{index}].position"),
        "is outside the box; keep {} between 0 and {} m",
        AXES[axis],
        number(space.size[axis] * units.length)
    );
    Ok(Slice { axis, layer: (at + 1e-9).min(space.size[axis] - 1.0) as i32 })
}

fn probe(
    index: usize,
    keys: &mut spec::Probe,
    space: &Space,
    spheres: usize,
    units: &Units,
) -> Result<Probe, Error> {
    let key = format!("output.probes[{index}]");
    let position = match (keys.position, keys.particle, keys.offset) {
        (Some(position), None, None) => {
            let position = vector(&format!("{key}.position"), position)? / units.length;
            let inside = position.cmpge(DVec3::ZERO) & position.cmple(space.size + 0.5);
            require!(inside.all(), format!("{key}.position"), "is outside the box; move it in");
            position
        }
        (None, Some(id), Some(offset)) => {
            require!(
                (id as usize) < spheres,
                format!("{key}.particle"),
                "there is no particle {id}; ids count from 0, and there are {spheres}"
            );
            vector(&format!("{key}.offset"), offset)? / units.length
        }
        _ => {
            return Err(Error::new(
                key,
                "needs either `position`, or both `particle` and `offset`",
            ));
        }
    };
    Ok(Probe {
        name: keys.name.get_or_insert_with(|| index.to_string()).clone(),
        particle: keys.particle,
        position,
    })
}
