// Fills the cells that spheres and ellipsoids have left.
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

// Writes the population along q. The cell's entries of `flows` start at `first`.
fn fill(body: Body, cell: vec3i, q: u32, first: u32) {
    let u = surface_velocity(body, from_centre(body, towards(body.now, cell)));
    var around = Surroundings();
    for (var way = 1u; way < 19u; way++) {
        around = with_neighbour(around, way, flows[first + way], f32(sources[first + way]), u);
    }
    put_refilled(cell, q, u, around);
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
    return is_fillable(cell) && !is_taken(body, cell, BEFORE);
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
