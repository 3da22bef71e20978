// Spheres in fixed point, and the lattice lines that cross them. A workgroup takes a tile of
// 8 × 8 lines of one sphere, so the work per invocation is the same for any size and number.

struct Pose {
    cell: vec3i,
    inside: i32,
    offset: vec3i,
    shell: i32,
}

struct Body {
    now: Pose,
    before: Pose,
    velocity: vec3f,
    scale: i32,
    spin: vec3f,
    reach: i32,
    wide_reach: i32,
    partners_start: u32,
    partners_end: u32,
    first_tile: u32,
}

@group(0) @binding(3) var<storage, read> bodies: array<Body>;
@group(0) @binding(4) var<storage, read> partners: array<u32>;

fn body_of_tile(tile: u32) -> Body {
    var low = 0u;
    var high = params.body_count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if bodies[middle].first_tile <= tile {
            low = middle;
        } else {
            high = middle;
        }
    }
    return bodies[low];
}

// The two numbers of an invocation's line.
fn line_in_tile(body: Body, tile: u32, lane: u32) -> vec2i {
    let across = (2u * u32(body.wide_reach) + 8u) / 8u;
    let own = tile - body.first_tile;
    let corner = vec2u(own % across, own / across) * 8u;
    return vec2i(corner + vec2u(lane % 8u, lane / 8u)) - vec2i(body.wide_reach, body.reach);
}

// As `LINE_AXES`.
fn line_axes(axis: u32) -> array<vec3i, 2> {
    let wide = unit(u32(axis == 0u || axis >= 7u));
    return array(wide, unit(select(select(2u, 1u, axis == 2u || axis >= 5u), 0u, axis >= 7u)));
}

// The cell nearest the centre on a line along `axis`.
fn line_start(axis: u32, numbers: vec2i) -> vec3i {
    let axes = line_axes(axis);
    let through = numbers.x * axes[0] + numbers.y * axes[1];
    let c = direction(2u * axis + 1u);
    return through - (dot(through, c) >> 1u) * c;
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

fn chord(scale: i32, offset: vec3i, threshold: i32, start: vec3i, c: vec3i) -> Chord {
    let test = vec3i(
        scale * dot(c, c),
        2 * (scale * dot(start, c) - dot(offset, c)),
        scale * dot(start, start) - 2 * dot(start, offset) - threshold,
    );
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

// Start and end in x of the cells inside, on the row through `row`. An empty row gives (0, 0).
fn row_span(body: Body, pose: Pose, threshold: i32, row: vec3i) -> vec2i {
    let found = chord(body.scale, pose.offset, threshold, vec3i(0, (row - pose.cell).yz), vec3i(1, 0, 0));
    return select(vec2i(0), vec2i(found.first, found.last + 1) + pose.cell.x, found.hit);
}

// The next x from `x` on that is not in `other`.
fn skip_span(x: i32, other: vec2i) -> i32 {
    return select(x, other.y, x >= other.x && x < other.y);
}

fn towards(pose: Pose, cell: vec3i) -> vec3i {
    let p = cell - pose.cell;
    let ahead = select(vec3i(0), params.period, 2 * p > params.period);
    return p - ahead + select(vec3i(0), params.period, 2 * p < -params.period);
}

fn holds(body: Body, pose: Pose, cell: vec3i) -> bool {
    return holds_at(body, pose, towards(pose, cell));
}

// The same for the cell at `p` from the pose's own.
fn holds_at(body: Body, pose: Pose, p: vec3i) -> bool {
    return all(abs(p) <= vec3i(body.reach)) && body.scale * dot(p, p) - 2 * dot(p, pose.offset) < pose.inside;
}

// Whether an earlier body holds `cell` now or, if not `now`, held it at the last remap.
fn is_taken(body: Body, cell: vec3i, now: bool) -> bool {
    for (var at = body.partners_start; at < body.partners_end; at++) {
        let other = bodies[partners[at]];
        if (now && holds(other, other.now, cell)) || (!now && holds(other, other.before, cell)) {
            return true;
        }
    }
    return false;
}

// From the sphere's centre to the cell at `position` from the body's own.
fn from_centre(body: Body, position: vec3i) -> vec3f {
    return vec3f(position) - vec3f(body.now.offset) / f32(body.scale);
}

// As `Quadric::ball`: the centre, from the body's cell, and a radius that is slightly too large.
fn ball_of(body: Body) -> vec4f {
    let centre = -from_centre(body, vec3i(0));
    return vec4f(centre, 1.0001 * sqrt(f32(body.now.inside) / f32(body.scale) + dot(centre, centre)));
}

fn surface_velocity(body: Body, arm: vec3f) -> vec3f {
    return body.velocity + cross(body.spin, arm);
}
