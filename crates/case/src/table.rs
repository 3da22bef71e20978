//! Tables of numbers as spreadsheets and people save them. The header tells the separator, and
//! the cells tell the decimal mark.

use std::borrow::Cow;

/// How many lines of title may stand above the header.
const TITLE_LINES: usize = 100;

/// A column that the caller understands.
pub struct Column {
    /// Accepted headers, in lower case.
    pub names: &'static [&'static str],
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Text,
    Number,
    /// Text that is also read as a number, if it is one.
    Label,
    /// A header may name a metric unit, as in `x [mm]`.
    Length,
    Speed,
    Spin,
    Angle,
    Time,
    Acceleration,
    Pressure,
}

#[derive(Debug, Default, PartialEq)]
pub struct Row {
    pub line: usize,
    /// By the caller's columns, in SI units. `None` for text, and for absent or empty cells.
    pub numbers: Vec<Option<f64>>,
    /// The same for text and labels.
    pub texts: Vec<Option<String>>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Header {
    pub present: Vec<bool>,
    pub unknown: Vec<String>,
}

/// What the caller knows of a table.
#[derive(Default)]
pub struct Layout {
    /// The line after which the rows start, and the names of their columns.
    pub header: Option<(usize, Vec<String>)>,
    /// Metres per unit of length.
    pub scale: Option<f64>,
    /// Seconds per unit of time, in speeds and spins.
    pub time_unit: Option<f64>,
    /// May change the names, in lower case, before they are looked up.
    pub rename: Option<fn(&mut [String])>,
}

/// For each cell of a row: the caller's column, and the factor to SI units.
type Targets = Vec<Option<(usize, f64)>>;

/// `units` are the cells of a row of units, if there is one.
fn match_columns(
    cells: &[Cow<str>],
    units: &[Cow<str>],
    columns: &[Column],
    layout: &Layout,
) -> Result<(Header, Targets), String> {
    let (mut names, own_units): (Vec<String>, Vec<String>) =
        cells.iter().map(|cell| split_unit(cell)).unzip();
    layout.rename.inspect(|rename| rename(&mut names));
    let (mut header, mut targets) =
        (Header { present: vec![false; columns.len()], unknown: Vec::new() }, Vec::new());
    for (place, (name, unit)) in names.iter().zip(own_units).enumerate() {
        // Of several names for one thing, the earliest in its list counts.
        let preferred = |column: &Column| {
            column.names.iter().find(|known| names.iter().any(|name| name == *known))
                == Some(&name.as_str())
        };
        let Some(index) = columns.iter().position(preferred) else {
            header.unknown.extend((!name.is_empty() && name != "_").then(|| name.clone()));
            targets.push(None);
            continue;
        };
        if std::mem::replace(&mut header.present[index], true) {
            return Err(format!("two columns are named `{name}`; remove one"));
        }
        let (kind, unit) = (
            columns[index].kind,
            units
                .get(place)
                .map(|cell| bare_unit(cell))
                .filter(|_| unit.is_empty())
                .unwrap_or(unit),
        );
        let factor = unit_factor(kind, &unit)
            .ok_or(format!("the unit of `{}`, `{unit}`, is unknown; use SI units", cells[place]))?;
        let scale = layout.scale.filter(|_| matches!(kind, Kind::Length | Kind::Speed));
        if scale.is_some() && !unit.is_empty() {
            return Err(format!(
                "`{name}` has the unit `{unit}`, which contradicts `scale`; remove that key"
            ));
        }
        let time = layout.time_unit.filter(|_| matches!(kind, Kind::Speed | Kind::Spin));
        targets.push(Some((index, scale.unwrap_or(factor) / time.unwrap_or(1.0))));
    }
    Ok((header, targets))
}

fn bare_unit(cell: &str) -> String {
    cell.trim_matches(['#', '[', ']', '(', ')', ' ', '-']).to_lowercase()
}

/// As `read_as`, for a table that tells all about itself.
pub fn read(
    text: &str,
    columns: &[Column],
    required: usize,
    take: impl FnMut(&Row) -> Result<(), String>,
) -> Result<Header, String> {
    read_as(text, &Layout::default(), columns, required, take)
}

/// Calls `take` for each row. The header is the first line that has the first `required` columns.
/// Errors are for the user.
pub fn read_as(
    text: &str,
    layout: &Layout,
    columns: &[Column],
    required: usize,
    mut take: impl FnMut(&Row) -> Result<(), String>,
) -> Result<Header, String> {
    let after = |line: usize| {
        (1..).zip(text.lines()).skip(line).filter(|(_, content)| !content.trim().is_empty())
    };
    let (mut header_line, separator, names) = match &layout.header {
        None => find_header(text, columns, required)?,
        Some((line, names)) => {
            let row = after(*line)
                .map(|(_, content)| content)
                .find(|content| !content.starts_with('#'))
                .unwrap_or_default();
            let count = |separator: char| {
                split(row, separator).iter().filter(|cell| !cell.is_empty()).count()
            };
            let fitting =
                [';', '|', ',', ' '].into_iter().find(|&separator| count(separator) == names.len());
            (
                *line,
                fitting
                    .or([';', '|', ','].into_iter().find(|&separator| row.contains(separator)))
                    .unwrap_or(' '),
                names.iter().map(Cow::from).collect(),
            )
        }
    };
    let is_unit = |cell: &Cow<str>| {
        let kind = if columns[0].kind == Kind::Time { Kind::Time } else { Kind::Length };
        !bare_unit(cell).is_empty() && unit_factor(kind, &bare_unit(cell)).is_some()
    };
    let second = after(header_line)
        .next()
        .map(|(line, content)| (line, split(content.trim_start_matches('#'), separator)));
    let units =
        second.filter(|(_, cells)| cells.iter().filter(|cell| is_unit(cell)).count() >= required);
    let matched =
        match_columns(&names, units.as_ref().map_or(&[], |(_, cells)| cells), columns, layout);
    let (header, targets) =
        matched.map_err(|cause| format!("line {}: {cause}", header_line.max(1)))?;
    if let Some(missing) = (0..required).find(|&column| !header.present[column]) {
        return Err(format!(
            "there is no column `{}` among {}; add it",
            columns[missing].names[0],
            names.join(", ")
        ));
    }
    header_line = units.map_or(header_line, |(line, _)| line);
    let mut marks = Marks::default();
    let mut row =
        Row { numbers: vec![None; columns.len()], texts: vec![None; columns.len()], line: 0 };
    for (line, content) in (1..).zip(text.lines()).skip(header_line) {
        let cells = split(content, separator);
        if cells.iter().all(|cell| cell.is_empty()) || is_comment(&cells) || cells == names {
            continue;
        }
        let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        if cells.iter().skip(named).any(|cell| !cell.is_empty()) {
            let remedy = if separator == ',' {
                "if it has decimal commas, separate the cells with semicolons"
            } else {
                "name every column"
            };
            return Err(format!(
                "line {line} has {} cells under {named} headers; {remedy}",
                cells.len()
            ));
        }
        if cells.len() < named && separator == ' ' {
            return Err(format!(
                "line {line} has {} cells under {named} headers, so it may be truncated; fill in the missing ones",
                cells.len()
            ));
        }
        row.line = line;
        row.texts.fill(None);
        row.numbers.fill(None);
        for (cell, &(index, factor)) in
            cells.iter().zip(&targets).filter_map(|(cell, target)| Some((cell, target.as_ref()?)))
        {
            match columns[index].kind {
                _ if cell.is_empty() => {}
                Kind::Text => row.texts[index] = Some(cell.to_string()),
                Kind::Label => {
                    row.numbers[index] = Marks::default().parse(cell, line).ok();
                    row.texts[index] = Some(cell.to_string());
                }
                _ => {
                    let value = marks.parse(cell, line).map_err(|cause| {
                        format!("line {line}, column `{}`: {cause}", columns[index].names[0])
                    })?;
                    row.numbers[index] = Some(value * factor);
                }
            }
        }
        take(&row).map_err(|cause| format!("line {line}: {cause}"))?;
    }
    match marks.doubtful {
        Some((line, cell)) if !marks.sure_comma && separator != ';' => Err(format!(
            "line {line}: the comma in `{cell}` may mark decimals or thousands; write the numbers with a decimal point"
        )),
        _ => Ok(header),
    }
}

fn find_header<'a>(
    text: &'a str,
    columns: &[Column],
    required: usize,
) -> Result<(usize, char, Vec<Cow<'a, str>>), String> {
    let wanted = &columns[..required];
    let lines =
        (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).take(TITLE_LINES);
    // A title may mention the names too, but no row of numbers follows it.
    let mut found = None;
    for (number, line) in lines {
        if found.is_some()
            && split_any(line).filter(|cell| cell.parse::<f64>().is_ok()).count() >= required
        {
            break;
        }
        for separator in ['\t', ';', ',', '|', ' '] {
            let cells = split(line.trim_start_matches('#'), separator);
            // With the wrong separator, other cells follow a unit.
            let whole = cells
                .iter()
                .map(|cell| split_unit(cell))
                .filter(|(_, unit)| !unit.contains([']', ')']));
            let names: Vec<String> = whole.map(|(name, _)| name).collect();
            if wanted
                .iter()
                .all(|column| names.iter().any(|name| column.names.contains(&name.as_str())))
            {
                found = Some((number, separator, cells));
                break;
            }
        }
    }
    found.ok_or_else(|| {
        let names: Vec<&str> = wanted.iter().map(|column| column.names[0]).collect();
        format!(
            "no header with the columns {} was found; add a line that names them, or list them under `columns`",
            names.join(", ")
        )
    })
}

/// A spreadsheet's `#N/A` or `#DIV/0!` in the first column starts no comment: its row must not vanish.
fn is_comment(cells: &[Cow<str>]) -> bool {
    let error_value = |rest: &str| {
        rest.starts_with(|c: char| c.is_uppercase() || c == '#')
            && !rest.contains(|c: char| c.is_lowercase())
    };
    cells[0].strip_prefix('#').is_some_and(|rest| {
        !error_value(rest)
            || !cells[1..].iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
    })
}

fn split_any(line: &str) -> impl Iterator<Item = &str> {
    line.split(['\t', ';', ',', '|', ' ', '"'])
}

/// The trimmed cells of one line.
fn split(line: &str, separator: char) -> Vec<Cow<'_, str>> {
    if !line.contains('"') {
        let cells =
            line.split(|c| c == separator || (separator == ' ' && c == '\t')).map(str::trim);
        return cells
            .filter(|cell| separator != ' ' || !cell.is_empty())
            .map(Cow::Borrowed)
            .collect();
    }
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).delimiter(separator as u8).buffer_capacity(line.len() + 1);
    let record = reader
        .from_reader(line.as_bytes())
        .into_records()
        .next()
        .and_then(Result::ok)
        .unwrap_or_default();
    // A quote after a space is not CSV's, but people write it.
    let unquote = |cell: &str| {
        cell.strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
            .unwrap_or(cell)
            .trim()
            .to_owned()
    };
    let cells = record.iter().map(|cell| unquote(cell.trim()));
    cells.filter(|cell| separator != ' ' || !cell.is_empty()).map(Cow::Owned).collect()
}

/// `Diameter [mm]` gives `diameter` and `mm`.
fn split_unit(cell: &str) -> (String, String) {
    let (name, unit) = cell.split_once(['[', '(']).unwrap_or((cell, ""));
    let name = name
        .trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
        .to_lowercase()
        .replace([' ', '-', ':'], "_");
    (name, unit.trim_end_matches([']', ')']).trim().to_lowercase())
}

fn unit_factor(kind: Kind, unit: &str) -> Option<f64> {
    let length = |unit: &str| match unit {
        "m" => Some(1.0),
        "cm" => Some(1e-2),
        "mm" => Some(1e-3),
        "um" | "µm" | "μm" => Some(1e-6),
        _ => None,
    };
    match (kind, unit) {
        (_, "")
        | (Kind::Text | Kind::Number | Kind::Label, _)
        | (Kind::Spin, "rad/s" | "1/s")
        | (Kind::Angle, "rad")
        | (Kind::Time, "s") => Some(1.0),
        (Kind::Angle, "deg" | "°") => Some(1f64.to_radians()),
        (Kind::Time, "ms") => Some(1e-3),
        (Kind::Time, "us" | "µs" | "μs") => Some(1e-6),
        (Kind::Time, "min") => Some(60.0),
        (Kind::Spin, "rpm") => Some(std::f64::consts::TAU / 60.0),
        (Kind::Pressure, "pa") => Some(1.0),
        (Kind::Pressure, "hpa" | "mbar") => Some(1e2),
        (Kind::Pressure, "kpa") => Some(1e3),
        (Kind::Pressure, "bar") => Some(1e5),
        (Kind::Acceleration, _) => {
            ["/s²", "/s^2", "/s2"].into_iter().find_map(|end| length(unit.strip_suffix(end)?))
        }
        (Kind::Length, _) => length(unit),
        (Kind::Speed, _) => length(unit.strip_suffix("/s")?),
        _ => None,
    }
}

/// The decimal marks seen so far.
#[derive(Default)]
struct Marks {
    point: Option<usize>,
    comma: Option<usize>,
    /// A comma that cannot be a thousands separator has been seen.
    sure_comma: bool,
    doubtful: Option<(usize, String)>,
}

impl Marks {
    fn parse(&mut self, cell: &str, line: usize) -> Result<f64, String> {
        let mut plain = Cow::Borrowed(cell.trim_start_matches('\''));
        if plain.contains('−') {
            plain = plain.replace('−', "-").into();
        }
        if plain.contains('.') {
            self.point.get_or_insert(line);
        }
        if let Some((whole, decimals)) = plain.split_once(',') {
            self.comma.get_or_insert(line);
            let whole = whole.trim_start_matches(['-', '+']);
            if decimals.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
                self.doubtful.get_or_insert_with(|| (line, cell.into()));
            } else {
                self.sure_comma = true;
            }
            plain = plain.replace(',', ".").into();
        }
        if let (Some(point), Some(comma)) = (self.point, self.comma) {
            return Err(format!(
                "`{cell}` is ambiguous, since numbers have a point on line {point} and a comma on line {comma}; use one decimal mark and no thousands separators"
            ));
        }
        let value =
            plain.parse().ok().filter(|value: &f64| value.abs() <= *crate::limits::MAGNITUDE.end());
        value.ok_or_else(|| {
            format!("`{cell}` is not a finite number; write a plain one, such as 0.0125")
        })
    }
}
