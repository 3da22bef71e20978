// CLI bounce-back on the walls inside the box. One workgroup takes one batch of `Fixtures::links`.
//
// As on a particle, a link reads what leaves fluid cells, and writes what leaves its solid cell. One
// that leaves the box writes its own outgoing value, which no other link reads.

struct WallLink {
    // x, y, z and q, in 16 bits each.
    cell: vec2u,
    fraction: f32,
    speed: f32,
}

@group(1) @binding(12) var<storage, read> wall_links: array<WallLink>;
// Two for each batch: its wall's velocity, which ends in the place of the batch's levers or in 0, and its spin. The levers follow.
@group(1) @binding(15) var<storage, read> sliding: array<vec4u>;

const BATCH = 1024u;

// Returns the force and the mass, the torque, and the force at rest; see `WallSums`.
fn bounce(link: WallLink) -> mat3x4f {
    let cell = vec3i(vec3u(link.cell.x & 0xffffu, link.cell.x >> 16u, link.cell.y & 0xffffu));
    let q = link.cell.y >> 16u;
    if q == 0u || !is_fluid(cell) {
        return mat3x4f();
    }
    let behind = wrap(cell - direction(q));
    var fraction = 0.5;
    var slope = 0.0;
    if is_known(behind) && is_fluid(behind) {
        fraction = link.fraction;
        slope = load(leaving(behind, q)) - load(leaving(cell, opposite(q)));
    }
    let outgoing = load(leaving(cell, q));
    let returning = interpolated(q, fraction, link.speed, outgoing, slope);
    let solid = wrap(cell + direction(q));
    store(select(at_home(cell, q), leaving(solid, opposite(q)), is_known(solid)), returning);
    // A wall keeps its place, so its exchange is taken in the box's frame.
    let force = link_force(q, vec3f(0.0), outgoing, returning);
    let mass = (returning - outgoing) * params.k.inverse_scale;
    return mat3x4f(vec4f(force, mass), vec4f(cross(vec3f(cell), force), 0.0), vec4f(link_force(q, vec3f(0.0), outgoing, outgoing), 0.0));
}

fn vector(at: u32) -> vec3f {
    return bitcast<vec3f>(sliding[at].xyz);
}

@compute @workgroup_size(64)
fn walls(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let batch = begin(group, groups, lane);
    if batch >= params.batch_count {
        return;
    }
    let levers = sliding[2u * batch].w;
    var total = mat3x4f();
    for (var at = lane; at < BATCH; at += 64u) {
        var link = wall_links[batch * BATCH + at];
        if levers > 0u {
            link.speed = dot(vector(levers + 2u * at), vector(2u * batch)) + dot(vector(levers + 2u * at + 1u), vector(2u * batch + 1u));
        }
        total += bounce(link);
    }
    write_sum(wall_sums(batch), lane, total[0]);
    write_sum(wall_sums(batch) + 1u, lane, total[1]);
    write_sum(wall_sums(batch) + 2u, lane, total[2]);
}
