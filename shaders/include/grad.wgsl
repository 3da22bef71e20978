// Grad's approximation for a cell that a solid has left: Rettinger and Rüde (18).

// Whether a wrapped cell was fluid before this step and still is.
fn is_source(cell: vec3i) -> bool {
    return is_known(cell) && flag(cell) < SOLID;
}

fn flow_at(cell: vec3i) -> vec4f {
    if is_own(cell) {
        return cell_moments(cell);
    }
    let depth = select(-1 - cell.z, cell.z - params.size.z, cell.z > 0);
    let at = halo_moments(u32(cell.z > 0), u32(depth), cell);
    return vec4f(inbox[at], inbox[at + 1u], inbox[at + 2u], inbox[at + 3u]);
}

// The slots hold post-collision values, so the stress has the factor τ − 1 where (18) has τ.
fn grad(q: u32, density: f32, u: vec3f, gradient: mat3x3f) -> f32 {
    let c = vec3f(direction(q));
    let cu = dot(c, u);
    let stress = (params.k.tau - 1.0) * (3.0 * dot(c, gradient * c) - (gradient[0].x + gradient[1].y + gradient[2].z));
    return params.k.scale * weight(q) * (density + 3.0 * cu + 4.5 * cu * cu - 1.5 * dot(u, u) - stress + quartic(q, u));
}

// Sums over a cell's neighbours that are sources.
struct Surroundings {
    // δρ, and their number.
    density: vec2f,
    // One-sided differences, and how many there are along each axis: two make a central one.
    gradient: mat3x3f,
    sides: vec3f,
}

// `counts` is 1 for a source, and else 0 as its flow is. `u` is the cell's own velocity.
fn with_neighbour(sums: Surroundings, way: u32, flow: vec4f, counts: f32, u: vec3f) -> Surroundings {
    let c = select(0.0, counts, way < 7u) * vec3f(direction(way));
    let gradient = mat3x3f(c.x * (flow.xyz - u), c.y * (flow.xyz - u), c.z * (flow.xyz - u));
    return Surroundings(sums.density + vec2f(flow.w, counts), sums.gradient + gradient, sums.sides + abs(c));
}

// For a wrapped cell.
fn is_fillable(cell: vec3i) -> bool {
    return is_known(cell) && cell.z >= -1 && cell.z <= params.size.z && is_fluid(cell);
}

// Writes the population along q.
fn put_refilled(cell: vec3i, q: u32, u: vec3f, sums: Surroundings) {
    let share = 1.0 / max(sums.sides, vec3f(1.0));
    let gradient = mat3x3f(sums.gradient[0] * share.x, sums.gradient[1] * share.y, sums.gradient[2] * share.z);
    let mean = sums.density.x / max(sums.density.y, 1.0);
    if is_own(cell) {
        store(leaving(cell, q), grad(q, mean, u, gradient));
    } else if q < 5u {
        // The neighbour refills this cell too, but sent its halo before that.
        let side = u32(cell.z > 0);
        inbox[halo_population(side, q, cell)] = grad(crossing(1u - side, q), mean, u, gradient);
    }
}
