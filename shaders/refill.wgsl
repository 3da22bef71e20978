// Fills uncovered cells by Grad's approximation: Rettinger and Rüde (18).
//
// A tile has few of them, and each needs the flow in 18 others. So the workgroup lists its cells, and then
// gives each an invocation for every direction.

var<workgroup> vacated: array<vec3i, 64>;
var<workgroup> listed: atomic<u32>;
var<workgroup> vacated_count: u32;
// For each invocation, the flow in the neighbour that lies its way, and 1 if that is a source.
var<workgroup> flows: array<vec4f, 64>;
var<workgroup> sources: array<u32, 64>;

const AT_ONCE = 3u;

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
    return params.k.scale * weight(q) * (density + 3.0 * cu + 4.5 * cu * cu - 1.5 * dot(u, u) - stress);
}

// Writes the population along q. The cell's entries of `flows` start at `first`.
fn fill(body: Body, cell: vec3i, q: u32, first: u32) {
    let u = surface_velocity(body, from_centre(body, towards(body.now, cell)));
    var density = vec2f(0.0);
    // One-sided differences, and how many there are along each axis: two make a central one.
    var gradient = mat3x3f();
    var sides = vec3f(0.0);
    for (var way = 1u; way < 19u; way++) {
        let flow = flows[first + way];
        let counts = f32(sources[first + way]);
        density += vec2f(flow.w, counts);
        if way < 7u {
            let c = counts * vec3f(direction(way));
            gradient += mat3x3f(c.x * (flow.xyz - u), c.y * (flow.xyz - u), c.z * (flow.xyz - u));
            sides += abs(c);
        }
    }
    let share = 1.0 / max(sides, vec3f(1.0));
    gradient = mat3x3f(gradient[0] * share.x, gradient[1] * share.y, gradient[2] * share.z);
    let mean = density.x / max(density.y, 1.0);
    if is_own(cell) {
        store(leaving(cell, q), grad(q, mean, u, gradient));
    } else if q < 5u {
        // The neighbour refills this cell too, but sent its halo before that.
        let side = u32(cell.z > 0);
        inbox[halo_population(side, q, cell)] = grad(crossing(1u - side, q), mean, u, gradient);
    }
}

fn fill_listed(body: Body, count: u32, lane: u32) {
    let q = lane % 19u;
    for (var first = 0u; first < count; first += AT_ONCE) {
        let number = first + lane / 19u;
        let busy = lane < 19u * AT_ONCE && number < count;
        let cell = vacated[min(number, count - 1u)];
        let other = wrap(cell + direction(q));
        let is_read = busy && is_source(other);
        var flow = vec4f(0.0);
        if is_read {
            flow = flow_at(other);
        }
        flows[lane] = flow;
        sources[lane] = u32(is_read);
        workgroupBarrier();
        if busy {
            fill(body, cell, q, lane - q);
        }
        workgroupBarrier();
    }
}

// For a wrapped cell that the body has left.
fn is_to_fill(body: Body, cell: vec3i) -> bool {
    return is_known(cell) && cell.z >= -1 && cell.z <= params.size.z && is_fluid(cell) && !is_taken(body, cell, BEFORE);
}

// In each round, every invocation lists the next cell of its row.
@compute @workgroup_size(64)
fn refill(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = begin(group, groups, lane);
    if tile >= params.tile_count {
        return;
    }
    let body = body_of_tile(tile);
    let row = body.now.cell + vec3i(0, line_in_tile(body, tile, lane));
    let now = row_span(body, NOW, row);
    let before = row_span(body, BEFORE, row);
    var x = skip_span(before.x, now);
    var count = 1u;
    while count > 0u {
        if lane == 0u {
            atomicStore(&listed, 0u);
        }
        workgroupBarrier();
        var found = false;
        for (; x < before.y && !found; x = skip_span(x + 1, now)) {
            let cell = wrap(vec3i(x, row.yz));
            found = is_to_fill(body, cell);
            if found {
                vacated[atomicAdd(&listed, 1u)] = cell;
            }
        }
        workgroupBarrier();
        if lane == 0u {
            vacated_count = atomicLoad(&listed);
        }
        count = workgroupUniformLoad(&vacated_count);
        fill_listed(body, count, lane);
    }
}
