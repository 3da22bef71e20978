// CLI bounce-back on particle surfaces and the momentum it exchanges: Rettinger and Rüde
// (14)–(17). A lattice line that holds solid cells has one link at each end. Links read only what
// leaves fluid cells and write only what leaves solid ones, so they never conflict.

// The value that arrives along a backed link. What a mirror turns across a cut is still in the inbox.
fn arriving(link: Link, q: u32) -> f32 {
    let way = number_of(direction(q) + 2 * (wrap(link.fluid - direction(q)) - link.behind));
    if way == q || is_own(link.behind) {
        return load(leaving(link.behind, way));
    }
    return from_neighbour(link.behind, way);
}

// Returns force and torque, which end in the gauge, and then the mass and the leak; see `BodySums`.
fn bounce(body: Body, position: vec3i, q: u32, fraction: f32) -> mat3x4f {
    let link = find_link(body, position, q, fraction);
    if !link.exists {
        return mat3x4f();
    }
    let outgoing = load(leaving(link.fluid, q));
    var slope = 0.0;
    if link.backed {
        slope = arriving(link, q) - load(leaving(link.fluid, opposite(q)));
    }
    let wall = surface_velocity(body, link.arm);
    let source = 2.0 * weight(q) * params.k.scale * body.source;
    let returning = bounced(q, link.fraction, dot(wall, vec3f(direction(q))), outgoing + source, slope);
    store(leaving(link.solid, opposite(q)), returning);
    let force = link_force(q, wall, outgoing, returning);
    let scalars = vec2f(returning + outgoing, returning - outgoing) * params.k.inverse_scale;
    let leak = scalars.y + 6.0 * weight(q) * dot(wall, vec3f(direction(q)));
    return mat3x4f(vec4f(force, scalars.x), vec4f(cross(link.arm, force), 2.0 * weight(q)), vec4f(scalars.y, leak, 0.0, 0.0));
}

fn write_load(at: u32, lane: u32, own: mat3x4f) {
    write_sum(at, lane, own[0]);
    write_sum(at + 1u, lane, own[1]);
    write_sum(at + 2u, lane, own[2]);
}

@compute @workgroup_size(64)
fn links(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = group_number(group, groups);
    if tile >= params.tile_count {
        return;
    }
    let body = body_of_tile(tile);
    let numbers = line_in_tile(body, tile, lane);
    var total = mat3x4f();
    for (var axis = 0u; axis < 9u; axis++) {
        let q = 2u * axis + 1u;
        let c = direction(q);
        let start = line_start(axis, select(numbers, numbers.yx, second_is_idle(axis)));
        let found = chord(surface(body, NOW), start, c);
        if found.hit {
            total += bounce(body, in_plane(start + (found.first - 1) * c), q, found.roots.x - f32(found.first - 1));
            total += bounce(body, in_plane(start + (found.last + 1) * c), q + 1u, f32(found.last + 1) - found.roots.y);
        }
    }
    write_load(tile_sums(tile), lane, total);
}

// One workgroup adds up the tiles of one body.
@compute @workgroup_size(64)
fn links_sum(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let body = group_number(group, groups);
    if body >= params.body_count {
        return;
    }
    var end = params.tile_count;
    if body + 1u < params.body_count {
        end = bodies[body + 1u].first_tile;
    }
    var total = mat3x4f();
    for (var tile = bodies[body].first_tile + lane; tile < end; tile += 64u) {
        total += mat3x4f(sums[tile_sums(tile)], sums[tile_sums(tile) + 1u], sums[tile_sums(tile) + 2u]);
    }
    write_load(3u * body, lane, total);
}
