// All that the stages know of a body's shape: its level in a cell, and where a line passes through it.

struct Implicit {
    diagonal: vec3i,
    threshold: i32,
    mixed: vec3i,
    linear: vec3i,
}

fn sphere(scale: i32, offset: vec3i, threshold: i32) -> Implicit {
    return Implicit(vec3i(scale), threshold, vec3i(0), offset);
}

fn times(quadric: Implicit, p: vec3i) -> vec3i {
    return quadric.diagonal * p + quadric.mixed.zzy * p.yxx + quadric.mixed.yxx * p.zzy;
}

// Negative inside.
fn level(quadric: Implicit, p: vec3i) -> i32 {
    return dot(p, times(quadric, p) - 2 * quadric.linear) - quadric.threshold;
}

// The cells start + t c for t from `first` to `last` are inside; the surface is at `roots`.
struct Chord {
    hit: bool,
    first: i32,
    last: i32,
    roots: vec2f,
}

fn is_inside(test: vec3i, t: i32) -> bool {
    return (test.x * t + test.y) * t + test.z < 0;
}

fn chord(quadric: Implicit, start: vec3i, c: vec3i) -> Chord {
    let slope = times(quadric, c);
    // No line along y enters a flat body.
    if dot(c, slope) == 0 {
        return Chord(false, 0, 0, vec2f(0.0));
    }
    let test = vec3i(dot(c, slope), 2 * (dot(start, slope) - dot(quadric.linear, c)), level(quadric, start));
    let middle = -0.5 * f32(test.y) / f32(test.x);
    let spread = sqrt(max(middle * middle - f32(test.z) / f32(test.x), 0.0));
    // Rounding can put a root one cell off; the exact test settles it.
    var first = i32(ceil(middle - spread));
    first -= i32(is_inside(test, first - 1));
    first += i32(!is_inside(test, first));
    var last = i32(floor(middle + spread));
    last += i32(is_inside(test, last + 1));
    last -= i32(!is_inside(test, last));
    return Chord(is_inside(test, last), first, last, vec2f(middle - spread, middle + spread));
}
