// Sums over a workgroup of 64 in a fixed order, so that a run repeats bit for bit.

var<workgroup> partial: array<vec4f, 64>;
var<workgroup> eighths: array<vec4f, 8>;

fn merged(first: vec4f, second: vec4f, largest: bool) -> vec4f {
    return select(first + second, max(first, second), largest);
}

// The sum of all invocations' values or, if `largest`, their maximum.
fn combine(lane: u32, value: vec4f, largest: bool) -> vec4f {
    partial[lane] = value;
    workgroupBarrier();
    if lane < 8u {
        var eighth = value;
        for (var row = 1u; row < 8u; row++) {
            eighth = merged(eighth, partial[lane + 8u * row], largest);
        }
        eighths[lane] = eighth;
    }
    workgroupBarrier();
    var whole = eighths[0];
    for (var column = 1u; column < 8u; column++) {
        whole = merged(whole, eighths[column], largest);
    }
    return whole;
}

fn group_sum(lane: u32, value: vec4f) -> vec4f {
    return combine(lane, value, false);
}
