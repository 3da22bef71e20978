// Bodies in fixed point, and the lattice lines that cross them. A workgroup takes a tile of
// 64 lines of one body, so the work per invocation is the same for any size and number.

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
    form: u32,
    near_wall: u32,
    source: f32,
}

struct Form {
    surfaces: array<Implicit, 4>,
    link_reach: vec3f,
}

const ROUND = 0xffffffffu;
// Added up, they give a place in `Form::surfaces`.
const NOW = 0u;
const BEFORE = 1u;
const OF_SHELL = 2u;

@group(1) @binding(3) var<storage, read> bodies: array<Body>;
@group(1) @binding(4) var<storage, read> partners: array<u32>;
@group(1) @binding(11) var<storage, read> forms: array<Form>;

// A sphere needs no form.
fn surface(body: Body, which: u32) -> Implicit {
    if body.form != ROUND {
        return forms[body.form].surfaces[which];
    }
    let now = (which & BEFORE) == 0u;
    let levels = select(vec2i(body.before.inside, body.before.shell), vec2i(body.now.inside, body.now.shell), now);
    return sphere(body.scale, select(body.before.offset, body.now.offset, now), select(levels.x, levels.y, which >= OF_SHELL));
}

// A flat grid has one cell along y.
fn in_plane(position: vec3i) -> vec3i {
    return position * vec3i(1, i32(params.is_flat == 0u), 1);
}

// The first guess is right if all bodies have as many tiles.
fn body_of_tile(tile: u32) -> Body {
    let guess = min(tile / (params.tile_count / params.body_count), params.body_count - 1u);
    let next = select(params.tile_count, bodies[min(guess + 1u, params.body_count - 1u)].first_tile, guess + 1u < params.body_count);
    let above = next <= tile;
    let below = bodies[guess].first_tile > tile;
    var low = select(guess + u32(above), 0u, below);
    var high = select(guess + u32(!below), params.body_count, above);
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

// The two numbers of an invocation's line. On a flat grid the first is 0.
fn line_in_tile(body: Body, tile: u32, lane: u32) -> vec2i {
    let across = (2u * u32(body.wide_reach) + 8u) / 8u;
    let own = tile - body.first_tile;
    if params.is_flat == 1u {
        return vec2i(0, min(i32(64u * own + lane) - body.wide_reach, body.wide_reach + 1));
    }
    let corner = vec2u(own % across, own / across) * 8u;
    return vec2i(corner + vec2u(lane % 8u, lane / 8u)) - vec2i(body.wide_reach, body.reach);
}

// As `LINE_AXES`.
fn line_axes(axis: u32) -> array<vec3i, 2> {
    let wide = unit(u32(axis == 0u || axis >= 7u));
    return array(wide, unit(select(select(2u, 1u, axis == 2u || axis >= 5u), 0u, axis >= 7u)));
}

// On a flat grid, lines that differ only in y are one and the same. Whether that is the second number.
fn second_is_idle(axis: u32) -> bool {
    return params.is_flat == 1u && line_axes(axis)[1].y == 1;
}

// The cell nearest the centre on a line along `axis`.
fn line_start(axis: u32, numbers: vec2i) -> vec3i {
    let axes = line_axes(axis);
    let through = numbers.x * axes[0] + numbers.y * axes[1];
    let c = direction(2u * axis + 1u);
    return through - (dot(through, c) >> 1u) * c;
}

// Start and end in x of the cells inside, on the row through `row`. An empty row gives (0, 0).
fn row_span(body: Body, which: u32, row: vec3i) -> vec2i {
    let cell = select(body.before.cell, body.now.cell, (which & BEFORE) == 0u);
    let found = chord(surface(body, which), vec3i(0, (row - cell).yz), vec3i(1, 0, 0));
    return select(vec2i(0), vec2i(found.first, found.last + 1) + cell.x, found.hit);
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

// Whether a body holds, or held, the cell at `p` from its own.
fn holds_at(body: Body, which: u32, p: vec3i) -> bool {
    return all(abs(p) <= vec3i(body.reach)) & (level(surface(body, which), p) < 0);
}

// Whether a wall or an earlier body holds `cell` `NOW`, or held it `BEFORE`. An early return would cost
// registers that `gaps` and `rims` do not have.
fn is_taken(body: Body, cell: vec3i, which: u32) -> bool {
    var taken = body.near_wall != 0u && is_wall(cell);
    for (var at = body.partners_start; at < body.partners_end; at++) {
        let other = bodies[partners[at]];
        taken |= holds_at(other, which, select(towards(other.before, cell), towards(other.now, cell), which == NOW));
    }
    return taken;
}

// From a body's centre to the cell at `position` from its own.
fn from_centre(body: Body, position: vec3i) -> vec3f {
    return vec3f(position) - vec3f(body.now.offset) / f32(body.scale);
}

// As `Ball::ball`: the centre, from the body's cell, and a radius that holds all its cells.
fn ball_of(body: Body) -> vec4f {
    let centre = -from_centre(body, vec3i(0));
    return vec4f(centre, 1.0001 * sqrt(f32(body.now.inside) / f32(body.scale) + dot(centre, centre)));
}

fn surface_velocity(body: Body, arm: vec3f) -> vec3f {
    return body.velocity + cross(body.spin, arm);
}
