// In-place streaming and TRT+aB collision. A cell reads the 19 values that arrive at it and
// writes its 19 results to the same slots. The parity is the one after the step.

// Two opposite directions: the slots that their results go to, and their sum and difference.
struct Axis {
    slots: vec2u,
    sum: f32,
    difference: f32,
}

fn read(around: Around, axis: u32) -> Axis {
    let slots = vec2u(slot_of(around, 2u * axis + 1u), slot_of(around, 2u * axis + 2u));
    // A value arrives where the opposite one will leave.
    let forward = load(slots.y);
    let backward = load(slots.x);
    return Axis(slots, forward + backward, forward - backward);
}

fn relax(values: Axis, axis: u32, base: f32, cu: f32, has_eddies: bool, eddies: Eddies) {
    let share = select(1.0, 2.0, axis < 3u);
    let forcing = params.k.forcing[axis];
    var even = values.sum * params.k.keep_even + ((cu * (share * params.k.quadratic) + forcing.x) * cu + share * base);
    var odd = values.difference * params.k.keep_odd + (cu * (share * params.k.linear) + forcing.y);
    if has_eddies {
        let more = addition(eddies, axis);
        even += more.x;
        odd += more.y;
    }
    store(values.slots.x, even + odd);
    store(values.slots.y, even - odd);
}

// `has_eddies` is a constant of each entry point, so the others pay nothing for it.
fn update(number: u32, z: i32, has_eddies: bool) {
    if number >= u32(plane_cells()) {
        return;
    }
    let cell = plane_cell(number, z);
    var marks = flag(cell);
    if marks >= UNCOVERED {
        unmark(cell);
        marks -= UNCOVERED;
    }
    if marks >= SOLID {
        return;
    }
    let around = surroundings(cell);

    let rest = load(index(cell));
    let x = read(around, 0u);
    let y = read(around, 1u);
    let z_axis = read(around, 2u);
    let xy = read(around, 3u);
    let x_y = read(around, 4u);
    let xz = read(around, 5u);
    let x_z = read(around, 6u);
    let yz = read(around, 7u);
    let y_z = read(around, 8u);

    let straight = x.sum + y.sum + z_axis.sum;
    let diagonal = (xy.sum + x_y.sum) + (xz.sum + x_z.sum) + (yz.sum + y_z.sum);
    let u = params.k.half_acceleration + vec3f(
        x.difference + (xy.difference + x_y.difference) + (xz.difference + x_z.difference),
        y.difference + (xy.difference - x_y.difference) + (yz.difference + y_z.difference),
        z_axis.difference + (xz.difference - x_z.difference) + (yz.difference - y_z.difference),
    );
    let square = dot(u, u);
    let base = (rest + straight + diagonal) * params.k.rate + params.k.mass_source - square * params.k.quadratic / 3.0
        + dot(u, params.k.isotropic_source);

    // The non-equilibrium parts of the energy and the squared energy relax at the bulk rate.
    let bulk = select(params.k.bulk_shell, params.k.bulk_far, marks == 0u);
    let energy = 1.5 * bulk * (diagonal - rest - square * params.k.inverse_scale + dot(u, params.k.acceleration));
    let fourth = bulk * (rest + diagonal - 2.0 * straight);
    let straight_base = base + fourth;
    let diagonal_base = base - energy - 0.5 * fourth;

    var still = 2.0 * rest * params.k.keep_even + 12.0 * (base + energy - 0.5 * fourth);
    var eddies: Eddies;
    if has_eddies {
        let normal = vec3f(x.sum - (yz.sum + y_z.sum), y.sum - (xz.sum + x_z.sum), z_axis.sum - (xy.sum + x_y.sum));
        eddies = eddies_of(normal, vec3f(xy.sum - x_y.sum, xz.sum - x_z.sum, yz.sum - y_z.sum), u, marks != 0u);
        still += dot(eddies.fourth, vec3f(4.0));
    }

    store(index(cell), still);
    relax(x, 0u, straight_base, u.x, has_eddies, eddies);
    relax(y, 1u, straight_base, u.y, has_eddies, eddies);
    relax(z_axis, 2u, straight_base, u.z, has_eddies, eddies);
    relax(xy, 3u, diagonal_base, u.x + u.y, has_eddies, eddies);
    relax(x_y, 4u, diagonal_base, u.x - u.y, has_eddies, eddies);
    relax(xz, 5u, diagonal_base, u.x + u.z, has_eddies, eddies);
    relax(x_z, 6u, diagonal_base, u.x - u.z, has_eddies, eddies);
    relax(yz, 7u, diagonal_base, u.y + u.z, has_eddies, eddies);
    relax(y_z, 8u, diagonal_base, u.y - u.z, has_eddies, eddies);
}

// The planes that a halo for another device is made from, which go first.
fn edge_plane(group: vec3u, groups: vec3u) -> i32 {
    let z = i32(group.z);
    return select(z, params.size.z - i32(groups.z) + z, z >= params.edge_planes);
}

@compute @workgroup_size(128)
fn stream_collide(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    update(128u * begin(group, groups, lane) + lane, i32(group.z) + params.edge_planes, false);
}

@compute @workgroup_size(128)
fn stream_collide_edges(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    update(128u * begin(group, groups, lane) + lane, edge_plane(group, groups), false);
}

@compute @workgroup_size(128)
fn stream_collide_eddy(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    update(128u * begin(group, groups, lane) + lane, i32(group.z) + params.edge_planes, true);
}

@compute @workgroup_size(128)
fn stream_collide_eddy_edges(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) lane: u32) {
    update(128u * begin(group, groups, lane) + lane, edge_plane(group, groups), true);
}
