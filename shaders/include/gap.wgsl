// Two bodies, or a body and a face, that are near enough for links to be missing.

struct Gap {
    shift: vec3i,
    body: u32,
    velocity: vec3f,
    other: u32,
    bounds: vec3u,
    is_film: u32,
}

const WALLS = 0xfffffff9u;
const FIRST_FACE = 0xfffffffau;

@group(1) @binding(10) var<storage, read> gap_list: array<Gap>;

// As `Slab::is_in_box`.
fn is_in_box(cell: vec3i) -> bool {
    let global = cell + vec3i(0, 0, params.first);
    return all(((global >= vec3i(0)) & (global < vec3i(params.size.xy, params.depth))) | (params.period > vec3i(0)));
}

// Whether a cell that `body` holds is in the box, and not a wall's or an earlier body's.
fn belongs_to(body: Body, cell: vec3i) -> bool {
    return is_in_box(cell) && !is_taken(body, cell, NOW);
}
