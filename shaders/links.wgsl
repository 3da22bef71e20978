// CLI bounce-back on particle surfaces and the momentum it exchanges: Rettinger and Rüde
// (14)–(17). A lattice line that holds solid cells has one link at each end. Links read only what
// leaves fluid cells and write only what leaves solid ones, so they never conflict.

// The diagonal of Σ force ⊗ arm, and the sums of its opposite entries: xy, xz and yz. Only `links_stressed` reads it.
var<private> first_moment: mat2x3f;

// Returns force and torque, which end in the gauge, and then the mass and the leak; see `BodySums`.
fn bounce(body: Body, position: vec3i, q: u32, fraction: f32) -> mat3x4f {
    let located = locate_link(body, position, q);
    if !located.exists {
        return mat3x4f();
    }
    // The values are asked for ahead of the flags, so that a link waits for memory once.
    let behind = select(located.fluid, located.behind, located.backed);
    let way = select(q, number_of(direction(q) + 2 * (wrap(located.fluid - direction(q)) - behind)), located.backed);
    let outgoing = load(leaving(located.fluid, q));
    let opposed = load(leaving(located.fluid, opposite(q)));
    var arriving = load(leaving(behind, way));
    let link = confirm_link(located, body, position, q, fraction);
    if !link.exists {
        return mat3x4f();
    }
    // What a mirror turns across a cut is still in the inbox.
    if way != q && !is_own(behind) {
        arriving = from_neighbour(behind, way);
    }
    let slope = select(0.0, arriving - opposed, link.backed);
    let wall = surface_velocity(body, link.arm);
    let source = 2.0 * weight(q) * params.k.scale * body.source;
    let returning = bounced(q, link.fraction, dot(wall, vec3f(direction(q))), outgoing + source, slope);
    store(leaving(link.solid, opposite(q)), returning);
    let force = link_force(q, wall, outgoing, returning);
    first_moment += mat2x3f(force * link.arm, force.xxy * link.arm.yzz + force.yzz * link.arm.xxy);
    let scalars = vec2f(returning + outgoing, returning - outgoing) * params.k.inverse_scale;
    let leak = scalars.y + 6.0 * weight(q) * dot(wall, vec3f(direction(q)));
    return mat3x4f(vec4f(force, scalars.x), vec4f(cross(link.arm, force), 2.0 * weight(q)), vec4f(scalars.y, leak, 0.0, 0.0));
}

fn write_load(at: u32, lane: u32, own: mat3x4f) {
    write_sum(at, lane, own[0]);
    write_sum(at + 1u, lane, own[1]);
    write_sum(at + 2u, lane, own[2]);
}

fn write_moment(at: u32, lane: u32, own: mat2x3f) {
    write_sum(at, lane, vec4f(own[0], 0.0));
    write_sum(at + 1u, lane, vec4f(own[1], 0.0));
}

// `Params::link_layers` share out the nine axes.
fn bounce_tile(tile: u32, layer: u32, lane: u32) {
    let body = body_of_tile(tile);
    let numbers = line_in_tile(body, tile, lane);
    let at = tile_sums(tile * params.link_layers + layer);
    var total = mat3x4f();
    for (var axis = layer; axis < 9u; axis += params.link_layers) {
        let q = 2u * axis + 1u;
        let c = direction(q);
        let start = line_start(axis, select(numbers, numbers.yx, second_is_idle(axis)));
        let found = chord(surface(body, NOW), start, c);
        if found.hit {
            total += bounce(body, in_plane(start + (found.first - 1) * c), q, found.roots.x - f32(found.first - 1));
            total += bounce(body, in_plane(start + (found.last + 1) * c), q + 1u, f32(found.last + 1) - found.roots.y);
        }
    }
    write_load(at, lane, total);
}

@compute @workgroup_size(64)
fn links(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = begin(group, groups, lane);
    if tile < params.tile_count {
        bounce_tile(tile, group.z, lane);
    }
}

@compute @workgroup_size(64)
fn links_stressed(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let tile = begin(group, groups, lane);
    if tile < params.tile_count {
        // Only lane 0 writes. Adding the lane keeps this out of the scalar registers, which the links use up.
        let at = tile_moments(tile * params.link_layers + group.z) + lane;
        bounce_tile(tile, group.z, lane);
        write_moment(at, lane, first_moment);
    }
}

// The first and the end of a body's layers of tiles.
fn parts_of(body: u32) -> vec2u {
    var end = params.tile_count;
    if body + 1u < params.body_count {
        end = bodies[body + 1u].first_tile;
    }
    return vec2u(bodies[body].first_tile, end) * params.link_layers;
}

fn add_up_tiles(body: u32, lane: u32) {
    let parts = parts_of(body);
    var total = mat3x4f();
    for (var part = parts.x + lane; part < parts.y; part += 64u) {
        total += mat3x4f(sums[tile_sums(part)], sums[tile_sums(part) + 1u], sums[tile_sums(part) + 2u]);
    }
    write_load(3u * body, lane, total);
}

// One workgroup adds up the tiles of one body.
@compute @workgroup_size(64)
fn links_sum(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let body = begin(group, groups, lane);
    if body < params.body_count {
        add_up_tiles(body, lane);
    }
}

@compute @workgroup_size(64)
fn links_stressed_sum(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let body = begin(group, groups, lane);
    if body >= params.body_count {
        return;
    }
    add_up_tiles(body, lane);
    let parts = parts_of(body);
    var total = mat2x3f();
    for (var part = parts.x + lane; part < parts.y; part += 64u) {
        total += mat2x3f(sums[tile_moments(part)].xyz, sums[tile_moments(part) + 1u].xyz);
    }
    write_moment(body_moments(body), lane, total);
}
