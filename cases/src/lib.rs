//! The built-in case files. Internal to `siltflow`: no stable API.

pub mod geometry;

#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub text: &'static str,
}

impl Builtin {
    /// The name and the bytes of the file that its wall or its shape is read from.
    pub fn file(&self) -> Option<(&'static str, Vec<u8>)> {
        match self.name {
            "hopper" => Some(("hopper.stl", geometry::hopper())),
            "permeability" => Some(("rock.npy", geometry::rock())),
            "stirred_tank" => Some(("impeller.stl", geometry::impeller())),
            "angular_bed" => Some(("chip.stl", geometry::chip())),
            _ => None,
        }
    }

    /// The comment on the file's first line.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("// ")
    }
}

macro_rules! builtins {
    ($folder:literal: $($name:literal)*) => {
        &[$(Builtin { name: $name, text: include_str!(concat!("../", $folder, $name, ".json")) }),*]
    };
}

pub const EXAMPLES: &[Builtin] = builtins!("": "settling" "bounce" "dkt" "hindered_settling" "fluidised_bed" "sheared_suspension" "rising_sphere" "dry_bed"
    "dkt_2d" "jeffery_orbit" "spheroid_cloud" "tube" "drum" "hopper" "permeability" "rheometer" "bed_load"
    "oscillating_bed" "shear_reversal" "clogging" "stirred_tank" "piston" "angular_bed" "pressure_rheometer"
    "steel_in_water" "turbulent_channel");

const VALIDATION: &[Builtin] = builtins!("validation/":
    "couette" "poiseuille" "shear_wave" "periodic_array" "wall_shear" "lubrication_pair" "lubrication_wall"
    "dry_oblique" "wet_oblique" "ripple" "harada" "pendulum" "gluey_wall" "gluey_shear" "bounce_small" "bounce_st152"
    "channel" "fine_grain" "sand_bed" "packed_bed" "stokes_box" "disc_gap" "gluey_discs" "spinning_top"
    "pipe" "cylinder_flow" "rolling" "free_fall" "driven" "hertz" "dry_block" "oscillating_cylinder" "fixed_sphere"
);

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    EXAMPLES.iter().chain(VALIDATION)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    all().map(|case| case.name)
}

pub fn find(name: &str) -> Option<&'static Builtin> {
    let name = name.trim_end_matches(".json").replace('-', "_");
    all().find(|case| case.name == name)
}
