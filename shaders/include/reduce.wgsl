// Sums over a workgroup of 64 in a fixed order, so that a run repeats bit for bit.

var<workgroup> partial: array<vec4f, 64>;

// The sum of all invocations' values or, if `largest`, their maximum.
fn combine(lane: u32, value: vec4f, largest: bool) -> vec4f {
    workgroupBarrier();
    partial[lane] = value;
    for (var span = 32u; span > 0u; span >>= 1u) {
        workgroupBarrier();
        if lane < span {
            let other = partial[lane + span];
            partial[lane] = select(partial[lane] + other, max(partial[lane], other), largest);
        }
    }
    workgroupBarrier();
    return partial[0];
}

fn group_sum(lane: u32, value: vec4f) -> vec4f {
    return combine(lane, value, false);
}
