// The two halves of a transfer between levels. z counts the blocks. The Rust type `Transfer` says what
// they hold, and docs/refinement.md has the formula.

@group(2) @binding(0) var<storage, read_write> samples: array<f32>;

// From one of a sample's four values to the next.
var<private> field: i32;

fn sample_at(place: i32) -> vec4f {
    return vec4f(samples[place], samples[place + field], samples[place + 2 * field], samples[place + 3 * field]);
}

// Sets `field`, and returns the strides of a block's samples; see `Order`.
fn order_of(block: Block) -> vec3i {
    let extent = block.size + 2 * halo();
    field = extent.x * extent.y;
    return vec3i(select(vec2i(1, extent.x), vec2i(extent.y, 1), block.size.x < 4 && block.size.y > block.size.x), 4 * field);
}

fn halo() -> vec3i {
    return vec3i(1, 1 - i32(params.is_flat), 1);
}

fn numbered(number: u32, size: vec3i) -> vec3i {
    let n = i32(number);
    return vec3i(n % size.x, n / size.x % size.y, n / (size.x * size.y));
}

// The local cell that stands for a global one, which may lie beyond the grid.
fn fold(cell: vec3i) -> vec3i {
    let size = vec3i(params.size.xy, params.depth);
    let image = vec3i(vec3u(cell + 4 * size) % vec3u(size));
    return select(clamp(cell, vec3i(0), size - 1), image, params.period > vec3i(0)) - vec3i(0, 0, params.first);
}

// A device's lowest slab starts the samples, and each further one adds its own cells.
@compute @workgroup_size(64)
fn sample(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let block = params.blocks[group.z];
    let number = 64u * begin(group, groups, lane) + lane;
    let extent = block.size + 2 * halo();
    let at = numbered(number, extent);
    if at.z >= extent.z {
        return;
    }
    let ratio = 1 + halo() * (1 - params.refines);
    let count = ratio.x * ratio.y * ratio.z;
    var sum = vec4f(0.0);
    for (var child = 0; child < count; child++) {
        let cell = fold(block.source + (at - halo()) * ratio + numbered(u32(child), ratio));
        if is_own(cell) {
            sum += cell_moments(cell);
        }
    }
    let place = 4 * i32(block.start) + dot(at, order_of(block));
    sum /= f32(count);
    if params.adds == 1u {
        sum += sample_at(place);
    }
    for (var value = 0; value < 4; value++) {
        samples[place + value * field] = sum[value];
    }
}

// The sample beyond a face, from the two before it. A developed flow goes on as it is.
fn beyond(face: u32, last: vec4f, earlier: vec4f) -> vec4f {
    let kind = select(OUTFLOW, params.faces[face].kind, params.faces[face].profile == UNIFORM);
    let held = (8.0 * params.faces[face].velocity + earlier.xyz) / 3.0 - 2.0 * last.xyz;
    let mirrored = last.xyz * vec3f(1 - 2 * unit(face / 2u));
    return vec4f(select(select(last.xyz, mirrored, kind == FREE_SLIP), held, kind < FREE_SLIP), 2.0 * last.w - earlier.w);
}

// The first and second differences along one axis. A step of 0 stands for a face.
fn differences(here: i32, low: i32, high: i32, axis: u32) -> mat2x4f {
    let mean = sample_at(here);
    var below = sample_at(here + low);
    var above = sample_at(here + high);
    if low == 0 && high != 0 {
        below = beyond(2u * axis, mean, above);
    } else if high == 0 && low != 0 {
        above = beyond(2u * axis + 1u, mean, below);
    }
    return mat2x4f(0.5 * (above - below), above + below - 2.0 * mean);
}

fn mixed(here: i32, low: vec2i, high: vec2i) -> vec4f {
    let widths = select(vec2f(0.5), vec2f(1.0), low * high == vec2i(0));
    let upper = sample_at(here + high.x + high.y) - sample_at(here + low.x + high.y);
    return (upper - (sample_at(here + high.x + low.y) - sample_at(here + low.x + low.y))) * widths.x * widths.y;
}

@compute @workgroup_size(64)
fn impose(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    let block = params.blocks[group.z];
    let ratio = 1 + halo() * params.refines;
    let place = numbered(64u * begin(group, groups, lane) + lane, block.size * ratio);
    let at = place / ratio;
    let cell = fold(block.sink + place);
    if at.z >= block.size.z || !is_own(cell) {
        return;
    }
    let strides = order_of(block);
    let here = 4 * i32(block.start) + dot(at + halo(), strides);
    let ends = vec3u(block.ends) >> vec3u(0u, 2u, 4u);
    let low = select(-strides * halo(), vec3i(0), (at == vec3i(0)) & ((ends & vec3u(1u)) != vec3u(0u)));
    let high = select(strides * halo(), vec3i(0), (at == block.size - 1) & ((ends & vec3u(2u)) != vec3u(0u)));
    let x = differences(here, low.x, high.x, 0u);
    let y = differences(here, low.y, high.y, 1u);
    let z = differences(here, low.z, high.z, 2u);
    let xy = mixed(here, low.xy, high.xy);
    let yz = mixed(here, low.yz, high.yz);
    let xz = mixed(here, low.xz, high.xz);

    // In coarse cells. Without pure squares, the eight cells have the sample as their mean.
    let p = (vec3f(place - at * ratio) + 0.5) / vec3f(ratio) - 0.5;
    let flow = sample_at(here) + p.x * x[0] + p.y * y[0] + p.z * z[0] + p.x * p.y * xy + p.y * p.z * yz + p.x * p.z * xz;
    let u = flow.xyz + params.k.half_acceleration * params.k.inverse_scale;
    let spacing = 1.0 / f32(ratio.x);
    let gradient = spacing * mat3x3f(
        (x[0] + p.x * x[1] + p.y * xy + p.z * xz).xyz,
        (y[0] + p.x * xy + p.y * y[1] + p.z * yz).xyz,
        (z[0] + p.x * xz + p.y * yz + p.z * z[1]).xyz,
    );
    let stress = params.k.tau - 1.0;
    let curving = (1.0 / (12.0 * params.k.linear) - 1.0) * (params.k.tau - 0.5) * spacing * spacing;
    let base = flow.w - 1.5 * dot(u, u) + stress * (gradient[0].x + gradient[1].y + gradient[2].z);
    let force = (x[1] + y[1] + z[1]).xyz + 2.0 * vec3f(x[1].x + xy.y + xz.z, xy.x + y[1].y + yz.z, xz.x + yz.y + z[1].z);
    let around = surroundings(cell);
    for (var q = 0u; q < 19u; q++) {
        let c = vec3f(direction(q));
        let along = dot(c, u);
        let bend = c.x * c.x * x[1] + c.y * c.y * y[1] + c.z * c.z * z[1] + 2.0 * (c.x * c.y * xy + c.y * c.z * yz + c.x * c.z * xz);
        let even = base + 4.5 * along * along - 3.0 * stress * dot(c, gradient * c) + quartic(q, u);
        let odd = 3.0 * along + curving * dot(c, 3.0 * bend.xyz - force);
        store(slot_of(around, q), weight(q) * params.k.scale * (even + odd));
    }
}
