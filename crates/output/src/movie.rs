//! The report's stills, with a slider, a colour bar and a scale.

use crate::stills::{self, BROKEN, EMPTY, FASTEST, Still, WALL};
use crate::{folder, html};
use base64::Engine;
use plotters::style::colors::colormaps::ViridisRGB;
use siltflow_case::{Plan, number};
use std::io::{BufRead, BufReader};
use std::path::Path;

/// In pixels.
const LONGEST_SIDE: f64 = 620.0;
const BAR_WIDTH: f64 = 240.0;
const MOST_STILLS: usize = 60;

const SHOW: &str = "this.closest('figure').querySelectorAll('.still').forEach((still,number)=>still.style.display=number==this.value?'':'none')";
const PLAY: &str = "const bar=this.nextElementSibling;this.timer=this.timer?clearInterval(this.timer):setInterval(()=>{bar.value=(+bar.value+1)%(+bar.max+1);bar.oninput()},250);this.textContent=this.timer?'Pause':'Play'";

/// Evenly spread over the file, with its last one.
fn read(path: &Path) -> Vec<Still> {
    let lines = || {
        std::fs::File::open(path)
            .into_iter()
            .flat_map(|file| BufReader::new(file).lines().map_while(Result::ok))
    };
    let count = lines().count();
    let kept = lines()
        .enumerate()
        .filter(|(index, _)| index % count.div_ceil(MOST_STILLS) == 0 || index + 1 == count);
    kept.filter_map(|(_, line)| serde_json::from_str(&line).ok()).collect()
}

/// A PNG of `pixels` as an SVG element. `FASTEST` has this share of the colour bar.
fn image(pixels: &[u8], [columns, rows]: [u32; 2], share: f32, place: &str) -> Option<String> {
    let colour = |value: u8| match value {
        WALL => [150, 132, 110],
        EMPTY => [243, 245, 248],
        BROKEN => [200, 0, 0],
        _ => {
            let colour =
                ViridisRGB::get_color((share * f32::from(value) / f32::from(FASTEST)).min(1.0));
            [colour.0, colour.1, colour.2]
        }
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, columns, rows);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette((0..=255).flat_map(colour).collect::<Vec<u8>>());
    encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels)).ok()?;
    let data = base64::engine::general_purpose::STANDARD.encode(bytes);
    Some(format!(
        r#"<image {place} preserveAspectRatio="none" href="data:image/png;base64,{data}"/>"#
    ))
}

/// Under a picture of this width, which stands for `length` metres.
fn legend(width: f64, length: f64, top_speed: Option<f32>) -> String {
    let decade = 10f64.powf((0.4 * length).log10().floor());
    let scale = [5.0, 2.0, 1.0]
        .map(|factor| factor * decade)
        .into_iter()
        .find(|&scale| scale <= 0.4 * length)
        .unwrap_or(decade);
    let mut legend = format!(
        r##"<path d="M1 8v6h{:.1}v-6" fill="none" stroke="#234"/><text y="30">{} m</text>"##,
        width * scale / length,
        number(scale)
    );
    if let Some(top) = top_speed {
        let place = format!(r#"y="40" width="{BAR_WIDTH}" height="12""#);
        legend.extend(image(
            &(0..=FASTEST).collect::<Vec<u8>>(),
            [u32::from(FASTEST) + 1, 1],
            1.0,
            &place,
        ));
        legend += &format!(
            r#"<text y="68">0</text><text x="{BAR_WIDTH}" y="68" text-anchor="end">speed: {} m/s</text>"#,
            number(top.into())
        );
    }
    legend
}

/// An HTML figure, which shows the last still until its slider is moved.
pub fn figure(folder: &Path, plan: &Plan) -> String {
    let (stills, [across, up], size) =
        (read(&folder.join(folder::STILLS)), stills::axes(plan), plan.rules.space.size);
    let Some(last) = stills.len().checked_sub(1) else { return String::new() };
    let [width, height] =
        [across, up].map(|axis| LONGEST_SIDE * size[axis] / size[across].max(size[up]));
    let (top, place) = (
        stills.iter().map(|still| still.top_speed).fold(0.0, f32::max),
        format!(r#"width="{width:.1}" height="{height:.1}""#),
    );
    let draw = |(index, still): (usize, &Still)| {
        let outline = |&[x, y, long, short, tilt]: &[f32; 5]| {
            let [x, y, long, short] = [x, y, long, short].map(|share| f64::from(share) * width);
            format!(
                r#"<ellipse rx="{long:.2}" ry="{short:.2}" transform="translate({x:.1} {y:.1})rotate({tilt:.0})"/>"#
            )
        };
        // The edges of all triangles lie under their filling, so that only the outline shows.
        let shape = |corners: &Vec<[i32; 2]>| {
            let triangle = |[a, b, c]: &[[i32; 2]; 3]| {
                format!("M{} {} {} {} {} {}z", a[0], a[1], b[0], b[1], c[0], c[1])
            };
            let path: String = corners.as_chunks().0.iter().map(triangle).collect();
            format!(
                r#"<path d="{path}" transform="scale({})" stroke-width="{:.0}" paint-order="stroke" stroke-linejoin="round"/>"#,
                width / 1e4,
                1.4e4 / width
            )
        };
        format!(
            r##"<g class="still"{}><svg {place}>{}<g fill="#e4e8ee" stroke="#234" stroke-width="0.7">{}</g></svg><text x="{:.0}" y="{:.0}" text-anchor="end">t = {} s</text></g>"##,
            if index == last { "" } else { r#" style="display:none""# },
            image(
                &still.pixels(),
                still.size,
                still.top_speed / top.max(f32::MIN_POSITIVE),
                &place
            )
            .unwrap_or_default(),
            still
                .outlines
                .iter()
                .map(outline)
                .chain(still.facets.iter().map(shape))
                .collect::<String>(),
            width.max(BAR_WIDTH),
            height + 30.0,
            number(still.time)
        )
    };
    let (wet, names) = (plan.fluid.is_some(), ["x", "y", "z"]);
    let markup = format!(
        r#"<svg viewBox="0 0 {0:.0} {1:.0}" width="{0:.0}" font-size="13">{2}<g transform="translate(0 {height:.0})">{3}</g></svg><p><button onclick="{PLAY}">Play</button> <input type="range" aria-label="Time" min="0" max="{last}" value="{last}" oninput="{SHOW}"></p>"#,
        width.max(BAR_WIDTH),
        height + if wet { 74.0 } else { 36.0 },
        stills.iter().enumerate().map(draw).collect::<String>(),
        legend(width, size[across] * plan.units.length, wet.then_some(top)),
    );
    let view = names[plan.output.view.axis];
    let what = match wet {
        _ if plan.case.flat => "The plane".into(),
        true => format!("The plane {view} = {} m", number(stills::depth(plan) * plan.units.length)),
        false => format!("Seen along {view}"),
    };
    html::figure(
        &markup,
        &format!("{what}; {} runs to the right and {} up.", names[across], names[up]),
    )
}
