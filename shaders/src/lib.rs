//! The WGSL stages, each with the includes and bindings that it uses.
//!
//! Internal to `siltflow`: no stable API.

/// The bindings of group 1, by number. Group 0 is the parameters, and group 2 the samples of a transfer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    Populations = 1,
    Flags = 2,
    Bodies = 3,
    Partners = 4,
    Caps = 5,
    Sums = 6,
    Inbox = 7,
    Outbox = 8,
    Outflow = 9,
    Gaps = 10,
    Forms = 11,
    WallLinks = 12,
    Profiles = 13,
    Scratch = 14,
    Sliding = 15,
    Stamps = 16,
    Seams = 17,
    Fields = 18,
    StampSums = 19,
}

/// A file with its includes.
#[derive(Debug)]
pub struct Shader {
    pub name: &'static str,
    pub entry_points: &'static [&'static str],
    parts: &'static [&'static str],
    bindings: &'static [Binding],
}

impl Shader {
    pub fn source(&self, f16: bool) -> String {
        let storage = if f16 {
            include_str!("../include/storage_f16.wgsl")
        } else {
            include_str!("../include/storage_f32.wgsl")
        };
        [&[storage, include_str!("../include/lattice.wgsl")], self.parts].concat().join("\n")
    }

    pub fn has_samples(&self) -> bool {
        self.name == "interface"
    }

    pub fn bindings(&self) -> impl Iterator<Item = Binding> {
        [Binding::Populations, Binding::Flags].into_iter().chain(self.bindings.iter().copied())
    }
}

macro_rules! shader {
    ($name:literal, entries [$($entry:literal),*], includes [$($include:literal),*], binds [$($binding:ident),*]) => {
        Shader {
            name: $name,
            entry_points: &[$($entry),*],
            parts: &[$(include_str!(concat!("../include/", $include, ".wgsl")),)* include_str!(concat!("../", $name, ".wgsl"))],
            bindings: &[$(Binding::$binding),*],
        }
    };
}

pub const SHADERS: [Shader; 16] = [
    shader!("stream_collide", entries ["stream_collide", "stream_collide_edges", "stream_collide_eddy", "stream_collide_eddy_edges"], includes ["eddy"], binds []),
    shader!("links", entries ["links", "links_stressed", "links_sum", "links_stressed_sum"], includes ["shapes", "bodies", "formula", "link", "halo", "reduce", "sums"], binds [Bodies, Forms, Partners, Inbox, Sums]),
    shader!("face_loads", entries ["face_loads"], includes ["sides", "reduce", "sums"], binds [Sums]),
    shader!("walls", entries ["walls"], includes ["formula", "reduce", "sums"], binds [WallLinks, Sliding, Sums]),
    shader!("gaps", entries ["gaps"], includes ["shapes", "bodies", "formula", "link", "entries", "gap", "sides", "missing", "reduce", "sums"], binds [Bodies, Forms, Partners, Gaps, Sums]),
    shader!("caps", entries ["caps"], includes ["shapes", "bodies", "formula", "link", "entries", "cap", "reduce", "sums"], binds [Bodies, Forms, Partners, Caps, Sums]),
    shader!("rims", entries ["rims"], includes ["shapes", "bodies", "formula", "link", "entries", "gap", "cap", "reduce", "sums"], binds [Bodies, Forms, Partners, Gaps, Caps, Sums]),
    shader!("faces", entries ["faces_push", "faces_slip"], includes ["formula", "sides", "halo"], binds [Inbox, Outflow, Profiles]),
    shader!("halos", entries ["halo_pack", "halo_unpack"], includes ["halo"], binds [Inbox, Outbox]),
    shader!("remap", entries["remap"], includes["shapes", "bodies"], binds[Bodies, Forms]),
    shader!("refill", entries ["refill"], includes ["shapes", "bodies", "halo", "grad"], binds [Bodies, Forms, Partners, Inbox]),
    shader!("stamp_cells", entries ["stamp_remap", "stamp_refill"], includes ["shapes", "field", "halo", "grad"], binds [Stamps, Seams, Fields, Inbox]),
    shader!("stamp_links", entries ["stamp_links", "stamp_links_sum", "stamp_seams"], includes ["shapes", "field", "formula", "sides", "missing", "reduce"], binds [Stamps, Seams, Fields, StampSums]),
    shader!("interface", entries ["sample", "impose"], includes [], binds []),
    shader!("moments", entries ["moments", "totals"], includes ["sides", "reduce"], binds [Scratch]),
    shader!("transfer", entries ["export_plane", "import_plane"], includes [], binds [Scratch]),
];

/// It stands alone, with one storage buffer.
pub const BANDWIDTH: &str = include_str!("../bandwidth.wgsl");
