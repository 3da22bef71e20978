// Fills uncovered cells by Grad's approximation: Rettinger and Rüde (18).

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

fn fill(body: Body, cell: vec3i) {
    let u = surface_velocity(body, from_centre(body, towards(body.now, cell)));
    var density = vec2f(0.0);
    // One-sided differences, and how many there are along each axis: two make a central one.
    var gradient = mat3x3f();
    var sides = vec3f(0.0);
    for (var q = 1u; q < 19u; q++) {
        let other = wrap(cell + direction(q));
        if is_source(other) {
            let flow = flow_at(other);
            let c = select(vec3f(0.0), vec3f(direction(q)), q < 7u);
            density += vec2f(flow.w, 1.0);
            gradient += mat3x3f(c.x * (flow.xyz - u), c.y * (flow.xyz - u), c.z * (flow.xyz - u));
            sides += abs(c);
        }
    }
    let share = 1.0 / max(sides, vec3f(1.0));
    gradient = mat3x3f(gradient[0] * share.x, gradient[1] * share.y, gradient[2] * share.z);
    let mean = density.x / max(density.y, 1.0);
    if is_own(cell) {
        for (var q = 0u; q < 19u; q++) {
            store(leaving(cell, q), grad(q, mean, u, gradient));
        }
    } else {
        // The neighbour refills this cell too, but sent its halo before that.
        let side = u32(cell.z > 0);
        for (var k = 0u; k < 5u; k++) {
            inbox[halo_population(side, k, cell)] = grad(crossing(1u - side, k), mean, u, gradient);
        }
    }
}

// Visits the cells that a body has left on one row, to fill them or to clear their mark.
fn visit(tile: u32, lane: u32, filling: bool) {
    if tile >= params.tile_count {
        return;
    }
    let body = body_of_tile(tile);
    let row = body.now.cell + vec3i(0, line_in_tile(body, tile, lane));
    let now = row_span(body, NOW, row);
    let before = row_span(body, BEFORE, row);
    for (var x = skip_span(before.x, now); x < before.y; x = skip_span(x + 1, now)) {
        let cell = wrap(vec3i(x, row.yz));
        if !is_known(cell) {
            continue;
        }
        if !filling {
            atomicAnd(&flags[flag_index(cell) >> 1u], ~(UNCOVERED << ((flag_index(cell) & 1u) * 16u)));
        } else if cell.z >= -1 && cell.z <= params.size.z && is_fluid(cell) && !is_taken(body, cell, BEFORE) {
            fill(body, cell);
        }
    }
}

@compute @workgroup_size(64)
fn refill(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    visit(group_number(group, groups), lane, true);
}

@compute @workgroup_size(64)
fn refill_done(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    visit(group_number(group, groups), lane, false);
}
