//! A case as JSON: parsing, `--set`, and the line that each key came from.

use crate::error::{child, require};
use crate::{Error, Memory, Plan, flat, limits, spec, suggestion, text};
use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use serde_json::{Map, Value};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Keys that say the same in two ways. Setting one removes the other.
const ALTERNATIVES: [[&str; 2]; 9] = [
    ["sine", "table"],
    ["solid", "threshold"],
    ["end", "steps"],
    ["cells_per_diameter", "cell_size"],
    ["time_step", "reference_velocity"],
    ["dynamic_viscosity", "kinematic_viscosity"],
    ["collision_time", "collision_steps"],
    ["volume_fraction", "count"],
    ["wall", "inflow"],
];

/// Files that are found in memory, by name.
pub type Attached = HashMap<String, Arc<Vec<u8>>>;

#[derive(Clone, Debug)]
pub struct Document {
    value: Value,
    name: String,
    /// Tables are found from here.
    folder: PathBuf,
    attached: Attached,
    /// The line of each key, by its path; 0 if it was set later.
    lines: HashMap<String, usize>,
    edition: u32,
}

impl Document {
    pub fn from_file(path: &Path) -> Result<Self, Error> {
        let text =
            text::read(path, limits::CASE_BYTES).map_err(|message| Error::new("", message))?;
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Ok(Self { folder, ..Self::parse(&text, &path.display().to_string())? })
    }

    /// `name` stands for the text in messages.
    pub fn parse(text: &str, name: &str) -> Result<Self, Error> {
        require!(
            text.len() as u64 <= limits::CASE_BYTES,
            "",
            "{name} is larger than 16 MiB; move the particles to a table"
        );
        let (value, lines) = parse_json(&text::normalise(text), name)?;
        require!(
            value.is_object(),
            "",
            "{name} is not a case: it must be one object in braces; `siltflow new` lists examples"
        );
        Ok(Self { name: name.into(), lines, ..Self::of(value) })
    }

    pub(crate) fn of(value: Value) -> Self {
        let (name, folder, attached, lines) = Default::default();
        Self { value, name, folder, attached, lines, edition: spec::EDITION }
    }

    /// Applies `PATH=JSON`. A bare word counts as text.
    pub fn assign(&mut self, assignment: &str) -> Result<(), Error> {
        let Some((path, json)) = assignment.split_once('=') else {
            return Err(Error::new(
                assignment,
                "has no value; write --set PATH=JSON, as in --set fluid.density=970",
            ));
        };
        self.set_json(path.trim(), json.trim())
    }

    pub fn set_json(&mut self, path: &str, json: &str) -> Result<(), Error> {
        self.set(path, Self::read_value(path, json)?)
    }

    /// What `set_json` would give the key at `path`.
    pub fn read_value(path: &str, json: &str) -> Result<Value, Error> {
        match parse_json(json, "--set") {
            Ok((value, _)) => Ok(value),
            Err(_) if !json.is_empty() && !json.starts_with(['{', '[', '"']) => Ok(json.into()),
            Err(error) => Err(Error { key: path.into(), ..error }),
        }
    }

    /// Sets the key at a dotted path; `null` removes it.
    pub fn set(&mut self, path: &str, value: Value) -> Result<(), Error> {
        let dotted = path.replace('[', ".").replace(']', "");
        let parts: Vec<&str> = dotted.split('.').collect();
        require!(
            !parts.contains(&""),
            path,
            "is not a path; write one such as fluid.density or particles.0.diameter"
        );
        require!(parts.len() <= limits::NESTING, path, "is nested deeper than {}", limits::NESTING);
        let (mut node, mut key) = (&mut self.value, String::new());
        for (depth, &part) in parts.iter().enumerate() {
            let last = depth + 1 == parts.len();
            // A value that changes in time takes the place of a constant.
            if node.is_array() && matches!(part, "sine" | "table") {
                *node = Value::Null;
            }
            if !node.is_array() && !node.is_object() {
                *node = match node.take() {
                    // One face for both ends becomes two, so that one end can change.
                    face @ Value::String(_) if matches!(part, "low" | "high") => {
                        serde_json::json!({"low": face, "high": face})
                    }
                    Value::Null if part.parse::<usize>().is_ok() && key != "materials" => {
                        Value::Array(Vec::new())
                    }
                    _ => Value::Object(Map::new()),
                };
            }
            node = match node {
                Value::Array(items) => {
                    let index = part.parse().ok().filter(|&index| index <= items.len());
                    let Some(index) = index else {
                        return Err(Error::new(
                            path,
                            format!(
                                "`{part}` is not an index of this list; use 0 to {}",
                                items.len()
                            ),
                        ));
                    };
                    if index == items.len() {
                        items.push(Value::Null);
                    }
                    if last && value.is_null() {
                        items.remove(index);
                        return Ok(());
                    }
                    key = format!("{key}[{index}]");
                    &mut items[index]
                }
                Value::Object(table) => {
                    if value.is_null() && (last || !table.contains_key(part)) {
                        table.shift_remove(part);
                        return Ok(());
                    }
                    if let Some(pair) =
                        ALTERNATIVES.iter().find(|pair| pair.contains(&part) && key != "materials")
                    {
                        table.retain(|name, _| name == part || !pair.contains(&name.as_str()));
                    }
                    key = child(&key, part);
                    table.entry(part).or_insert(Value::Null)
                }
                _ => unreachable!("made a container above"),
            };
        }
        *node = value;
        self.lines.retain(|known, _| {
            !known.strip_prefix(&key).is_some_and(|rest| rest.starts_with(['.', '[']))
        });
        self.lines.insert(key, 0);
        Ok(())
    }

    pub fn value(&self) -> &Value {
        &self.value
    }

    /// The keys with their types checked, but not yet their values.
    pub fn case(&self) -> Result<spec::Case, Error> {
        if let Some(version) = self
            .value
            .get("version")
            .and_then(Value::as_u64)
            .filter(|&v| v != u64::from(spec::VERSION))
        {
            let message = format!(
                "format {version} is unknown to this release, which reads format {}; upgrade siltflow",
                spec::VERSION
            );
            return Err(self.locate(Error::new("version", message)));
        }
        let flat = flat::is_flat(&self.value);
        let lifted = flat
            .then(|| flat::lift(self.value.clone()))
            .transpose()
            .map_err(|error| self.locate(error))?;
        let case = serde_path_to_error::deserialize(lifted.as_ref().unwrap_or(&self.value));
        case.map(|case| spec::Case { flat, edition: self.edition, ..case }).map_err(|error| {
            let path = error.path().to_string();
            self.locate(explain(if path == "." { "" } else { &path }, &error.inner().to_string()))
        })
    }

    /// Lets it find these files without the disk.
    pub fn with_files(
        mut self,
        files: impl IntoIterator<Item = (impl Into<String>, Vec<u8>)>,
    ) -> Self {
        self.attached.extend(files.into_iter().map(|(name, bytes)| (name.into(), Arc::new(bytes))));
        self
    }

    /// Where its files are found: the folder, and those in memory.
    pub fn files(&self) -> (&Path, &Attached) {
        (&self.folder, &self.attached)
    }

    pub fn in_folder(self, folder: PathBuf) -> Self {
        Self { folder, ..self }
    }

    /// Takes the defaults of an earlier `spec::EDITION`.
    pub fn of_edition(self, edition: u32) -> Self {
        Self { edition, ..self }
    }

    pub fn plan(&self, memory: Memory) -> Result<Plan, Error> {
        Plan::new(self.case()?, (&self.folder, &self.attached), memory)
            .map_err(|error| self.locate(error))
    }

    /// Adds the line of the error's key, or of the nearest key around it.
    fn locate(&self, mut error: Error) -> Error {
        let mut key = error.key.as_str();
        let line = loop {
            match (self.lines.get(key), key.rfind(['.', '['])) {
                (None, Some(end)) => key = &key[..end],
                (line, _) => break line,
            }
        };
        error.place = error.place.or(Some(match line {
            Some(0) => "set on the command line".into(),
            Some(line) => format!("{}, line {line}", self.name),
            None => self.name.clone(),
        }));
        error
    }
}

/// Rewords serde's messages for someone who knows only the case file.
fn explain(path: &str, message: &str) -> Error {
    let (head, expected) = message.rsplit_once(", expected ").unwrap_or((message, ""));
    let name = head.split_once('`').map_or("", |(_, rest)| rest.strip_suffix('`').unwrap_or(rest));
    let known = || expected.split('`').skip(1).step_by(2).filter(|name| *name != "$schema");
    if head.starts_with("unknown field") {
        let key = if path.ends_with(name) { path.into() } else { child(path, name) };
        return Error::new(key, format!("unknown key; {}", suggestion(name, known())));
    }
    if head.starts_with("unknown variant") {
        let hint = match name {
            "inflow" => {
                r#"an inflow needs its velocity, as in {"inflow": {"velocity": [0, 0, 0.01]}}"#
                    .into()
            }
            "ramp" => {
                r#"a ramp needs its time constant, as in {"ramp": {"time_constant": 0.01}}"#.into()
            }
            _ => suggestion(name, known()),
        };
        return Error::new(path, format!("`{name}` is not allowed here; {hint}"));
    }
    if head.starts_with("missing field") {
        return Error::new(child(path, name), "is missing; add it");
    }
    let wanted = match expected {
        "f64" => "a number without quotes, in SI units",
        "u32" | "u64" => "a whole number, 0 or more",
        "an array of length 3" | "fewer elements in array" => {
            "three numbers, as in [0, 0, 1], or make `domain.size` two numbers for a two-dimensional case"
        }
        "a sequence" => "a list in square brackets",
        "a map" => "an object in braces",
        "string or map" => "a name in quotes",
        other => other,
    };
    let found = head.trim_start_matches("invalid type: ").trim_start_matches("invalid value: ");
    let found = found
        .replace("invalid length ", "a list of ")
        .replace("sequence", "a list")
        .replace("floating point", "the number");
    Error::new(
        path,
        if wanted.is_empty() { found } else { format!("found {found}; give {wanted}") },
    )
}

type Lines = HashMap<String, usize>;

fn parse_json(text: &str, name: &str) -> Result<(Value, Lines), Error> {
    let options = jsonc_parser::ParseOptions {
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        allow_hexadecimal_numbers: false,
        allow_single_quoted_strings: false,
        allow_non_finite_numbers: true,
        ..Default::default()
    };
    let at =
        |line: usize, error: Error| Error { place: Some(format!("{name}, line {line}")), ..error };
    let parsed =
        jsonc_parser::parse_to_ast(text, &Default::default(), &options).map_err(|error| {
            let line = text.lines().nth(error.line_display() - 1).unwrap_or_default();
            let remedy = match () {
                () if line.contains(['“', '”', '„']) => "use straight quotes",
                () if error.kind().to_string().contains("nesting") => "the limit is 32 levels",
                () => "check the quotes, commas and brackets, and write decimals with a point",
            };
            let near: String =
                line.chars().skip(error.column_display().saturating_sub(30)).take(60).collect();
            at(
                error.line_display(),
                Error::new(
                    "",
                    format!("not valid JSON: {} near `{}`; {remedy}", error.kind(), near.trim()),
                ),
            )
        })?;
    let root = parsed
        .value
        .ok_or_else(|| Error::new("", format!("{name} is empty; `siltflow new` lists examples")))?;
    let mut reader = Reader {
        breaks: text.match_indices('\n').map(|(index, _)| index).collect(),
        lines: Lines::new(),
    };
    let value = reader.convert(&root, "", 0).map_err(|(line, error)| at(line, error))?;
    Ok((value, reader.lines))
}

struct Reader {
    breaks: Vec<usize>,
    lines: Lines,
}

impl Reader {
    fn line(&self, node: &impl Ranged) -> usize {
        1 + self.breaks.partition_point(|&index| index < node.start())
    }

    fn convert(
        &mut self,
        node: &ast::Value,
        path: &str,
        depth: usize,
    ) -> Result<Value, (usize, Error)> {
        if depth > limits::NESTING {
            return Err((
                self.line(node),
                Error::new(
                    path,
                    format!("is nested deeper than the limit of {} levels", limits::NESTING),
                ),
            ));
        }
        Ok(match node {
            ast::Value::StringLit(text) => text.value.as_ref().into(),
            ast::Value::BooleanLit(flag) => flag.value.into(),
            ast::Value::NullKeyword(_) => Value::Null,
            ast::Value::NumberLit(literal) => {
                match (literal.value.parse::<u64>(), literal.value.parse::<f64>()) {
                    (Ok(whole), _) => whole.into(),
                    // So that 1e4 is a valid count.
                    (_, Ok(value)) if value.fract() == 0.0 && (0.0..9e15).contains(&value) => {
                        (value as u64).into()
                    }
                    (_, Ok(value)) if value.is_finite() => value.into(),
                    _ => {
                        return Err((
                            self.line(node),
                            Error::new(
                                path,
                                format!(
                                    "{} is not a finite number; give one that is",
                                    literal.value
                                ),
                            ),
                        ));
                    }
                }
            }
            ast::Value::Array(list) => {
                let mut items = Vec::new();
                for (index, item) in list.elements.iter().enumerate() {
                    let path = format!("{path}[{index}]");
                    items.push(self.convert(item, &path, depth + 1)?);
                    if matches!(item, ast::Value::Object(_)) {
                        self.lines.insert(path, self.line(item));
                    }
                }
                items.into()
            }
            ast::Value::Object(object) => {
                let mut table = Map::new();
                for property in &object.properties {
                    let (name, line) = (property.name.as_str(), self.line(property));
                    if name.len() > 200 {
                        return Err((
                            line,
                            Error::new(path, "has a key of more than 200 characters; shorten it"),
                        ));
                    }
                    let path = child(path, name);
                    if table
                        .insert(name.into(), self.convert(&property.value, &path, depth + 1)?)
                        .is_some()
                    {
                        return Err((line, Error::new(path, "is given twice; remove one")));
                    }
                    self.lines.insert(path, line);
                }
                table.into()
            }
        })
    }
}
