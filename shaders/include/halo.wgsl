// The layout of `HaloLayout`, for side 0 (below) and then side 1 (above).

@group(1) @binding(7) var<storage, read_write> inbox: array<f32>;

// `CROSSING[side][k]`, five bits each.
fn crossing(side: u32, k: u32) -> u32 {
    return (select(0x1183586u, 0x0f92dc5u, side == 1u) >> (5u * k)) & 31u;
}

fn halo_population(side: u32, k: u32, cell: vec3i) -> u32 {
    return (13u * side + k) * u32(plane_cells()) + u32(cell.y * params.size.x + cell.x);
}

// What leaves a ghost cell along q, which crosses the cut.
fn from_neighbour(cell: vec3i, q: u32) -> f32 {
    let side = u32(cell.z > 0);
    var k = 0u;
    while k < 4u && crossing(1u - side, k) != q {
        k++;
    }
    return inbox[halo_population(side, k, cell)];
}

fn halo_moments(side: u32, depth: u32, cell: vec3i) -> u32 {
    return (13u * side + 5u) * u32(plane_cells()) + 4u * halo_population(0u, depth, cell);
}

fn has_neighbour(side: u32) -> bool {
    return select((params.low.z < 0), (params.high.z > params.size.z), side == 1u);
}
