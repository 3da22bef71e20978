// Solids that are known by a sampled distance. The Rust types of the same names say what each field means.

struct Imprint {
    rows: array<vec4i, 3>,
    cell: vec3i,
    reach: i32,
}

struct Stamp {
    poses: array<Imprint, 2>,
    low: vec3i,
    field: u32,
    size: vec3i,
    first_block: u32,
    velocity: vec3f,
    cell: f32,
    spin: vec3f,
    seams_start: u32,
    centre: vec3f,
    seams_end: u32,
    cut: vec3u,
    is_wall: u32,
}

struct Seam {
    low: vec3i,
    stamp: u32,
    size: vec3i,
    other: u32,
    shift: vec3i,
    source: u32,
    origin: vec4f,
    velocity: vec4f,
}

const QUADRIC = 0xffffffffu;
const WALLS = 0xfffffff9u;
const FIRST_FACE = 0xfffffffau;
const NOW = 0u;
const BEFORE = 1u;
// In cells.
const LINK_REACH = 1.5;
const SHELL_THICKNESS = 2.0;
const MOST_TRAVEL = 0.6;

@group(1) @binding(16) var<storage, read> stamps: array<Stamp>;
@group(1) @binding(17) var<storage, read> seams: array<Seam>;
@group(1) @binding(18) var<storage, read> fields: array<i32>;

fn sample_at(field: u32, at: u32) -> i32 {
    return (fields[field + at / 2u] << (16u - 16u * (at & 1u))) >> 16u << 3u;
}

fn between(a: i32, b: i32, share: i32) -> i32 {
    return a + (((b - a) * share + 0x800) >> 12u);
}

// Along x and then y, in one layer of a brick.
fn in_layer(field: u32, at: u32, share: vec3i) -> i32 {
    let near = between(sample_at(field, at), sample_at(field, at + 1u), share.x);
    return between(near, between(sample_at(field, at + 9u), sample_at(field, at + 10u), share.x), share.y);
}

// As `Field::level`.
fn field_level(field: u32, place: vec3i) -> i32 {
    let within = clamp(place, vec3i(0), vec3i(fields[field], fields[field + 1u], fields[field + 2u]));
    let node = within >> vec3u(16u);
    let brick = node >> vec3u(3u);
    var found = fields[field + 8u + u32(brick.x + fields[field + 4u] * (brick.y + fields[field + 5u] * brick.z))];
    if (found & 1) == 1 {
        let first = u32(found - 1 + dot(node & vec3i(7), vec3i(1, 9, 81)));
        let share = (within >> vec3u(4u)) & vec3i(0xfff);
        found = between(in_layer(field, first, share), in_layer(field, first + 81u, share), share.z);
    }
    let beyond = abs(place - within) >> vec3u(16u);
    return sign(found) * max(abs(found), min(max(beyond.x, max(beyond.y, beyond.z)), 1000) * fields[field + 3u]);
}

fn place_of(stamp: u32, moment: u32, p: vec4i) -> vec3i {
    let rows = stamps[stamp].poses[moment].rows;
    return vec3i(dot(rows[0], p), dot(rows[1], p), dot(rows[2], p));
}

// As `Stamp::level`.
fn level_at(stamp: u32, moment: u32, p: vec3i) -> i32 {
    if any(abs(p) > vec3i(stamps[stamp].poses[moment].reach)) {
        return i32(3.0 * stamps[stamp].cell);
    }
    if stamps[stamp].field == QUADRIC {
        let rows = stamps[stamp].poses[moment].rows;
        return level(Implicit(rows[0].xyz, rows[0].w, rows[1].xyz, rows[2].xyz), p);
    }
    return field_level(stamps[stamp].field, place_of(stamp, moment, vec4i(p, 1)));
}

fn in_period(z: i32) -> i32 {
    return z + select(0, params.period.z, z < 0) - select(0, params.period.z, z >= params.period.z);
}

// The slab's wrapped cell at `p` from a stamp's own.
fn cell_at(stamp: u32, p: vec3i) -> vec3i {
    let global = p + stamps[stamp].poses[NOW].cell;
    return wrap(vec3i(global.xy, in_period(global.z) - params.first));
}

// As `Imprint::towards`, to one of the slab's cells.
fn way_to(stamp: u32, moment: u32, cell: vec3i) -> vec3i {
    let p = vec3i(cell.xy, in_period(cell.z + params.first)) - stamps[stamp].poses[moment].cell;
    return p - select(vec3i(0), params.period, 2 * p >= params.period) + select(vec3i(0), params.period, 2 * p < -params.period);
}

fn level_in(stamp: u32, moment: u32, cell: vec3i) -> i32 {
    return level_at(stamp, moment, way_to(stamp, moment, cell));
}

// The first of the stamps before this one that holds a cell, or `WALLS`.
fn first_holder(stamp: u32, moment: u32, cell: vec3i) -> u32 {
    for (var at = stamps[stamp].seams_start; at < stamps[stamp].seams_end; at++) {
        let other = seams[at].other;
        if other < WALLS && level_in(other, moment, cell) < 0 {
            return other;
        }
    }
    return WALLS;
}

// For a cell that the stamp holds.
fn owns(stamp: u32, cell: vec3i) -> bool {
    let marks = flag(cell) & SOLID_MASK;
    return marks < 2u * SOLID || (marks < WALL && first_holder(stamp, NOW, cell) == WALLS);
}

fn arm_to(stamp: u32, p: vec3i) -> vec3f {
    return vec3f(p) - stamps[stamp].centre;
}

fn velocity_at(stamp: u32, arm: vec3f) -> vec3f {
    return stamps[stamp].velocity + cross(stamps[stamp].spin, arm);
}

// A step along q, which on a flat grid leads back to the same y.
fn step_along(q: u32) -> vec3i {
    return direction(q) * vec3i(1, i32(params.period.y != 1), 1);
}

// An invocation's row of a block: its stamp, its first cell from the stamp's own, and its length.
struct Row {
    stamp: u32,
    start: vec3i,
    count: i32,
    // Whether the level may jump nearby, or has nothing to go by.
    is_unsure: bool,
}

// A row is empty if its block lies far from the surface.
fn row_in_block(block: u32, lane: u32) -> Row {
    var stamp = 0u;
    for (var end = params.stamp_count; end - stamp > 1u;) {
        let middle = (stamp + end) / 2u;
        let is_after = stamps[middle].first_block <= block;
        stamp = select(stamp, middle, is_after);
        end = select(middle, end, is_after);
    }
    let size = stamps[stamp].size;
    let counts = (size + 7) / 8;
    let own = i32(block - stamps[stamp].first_block);
    let corner = 8 * vec3i(own % counts.x, own / counts.x % counts.y, own / (counts.x * counts.y));
    let is_at_cut = (stamps[stamp].cut != vec3u(0u)) & ((corner == vec3i(0)) | (corner + 10 > size));
    let is_unsure = any(is_at_cut) || (stamps[stamp].poses[NOW].reach < 0) != (stamps[stamp].poses[BEFORE].reach < 0);
    let middle = stamps[stamp].low + min(corner + 4, size - 1);
    let is_near = abs(f32(level_at(stamp, NOW, middle))) < (7.0 + SHELL_THICKNESS + MOST_TRAVEL) * stamps[stamp].cell;
    let start = corner + vec3i(0, i32(lane % 8u), i32(lane / 8u));
    let count = select(0, min(8, size.x - start.x), all(start < size) && (is_near || is_unsure));
    return Row(stamp, stamps[stamp].low + start, count, is_unsure);
}
