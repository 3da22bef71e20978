//! The keys that a sweep varies, and all combinations of their values.

use serde_json::Value;
use siltflow_case::Document;
use siltflow_engine::Error;

const MOST_RUNS: usize = 10_000;

/// A key, and its values as `--set` would take them.
#[derive(Clone, Debug, PartialEq)]
pub struct Varied {
    pub key: String,
    pub values: Vec<String>,
}

fn refusal(key: &str, cause: &str) -> Error {
    Error::Input(format!("--vary {key}: {cause}"))
}

impl Varied {
    /// Reads `PATH=JSON,JSON,…`. Commas in brackets or quotes belong to their value.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let example = "has no values; write one such as --vary fluid.density=960,970";
        let (key, list) = text.split_once('=').ok_or_else(|| refusal(text, example))?;
        let (mut depth, mut quoted, mut escaped) = (0, false, false);
        let parts = list.split(|letter| {
            match letter {
                _ if std::mem::take(&mut escaped) => {}
                '\\' => escaped = quoted,
                '"' => quoted = !quoted,
                '[' | '{' if !quoted => depth += 1,
                ']' | '}' if !quoted => depth -= 1,
                _ => {}
            }
            letter == ',' && depth == 0 && !quoted
        });
        Ok(Self { key: key.trim().into(), values: parts.map(|part| part.trim().into()).collect() })
    }

    /// Its values as the case reads them, so that 1e-2 and 0.01 are the same.
    fn read(&self) -> Result<Vec<Value>, Error> {
        if self.values.is_empty() || self.values.iter().any(String::is_empty) {
            return Err(refusal(&self.key, "a value is missing; give a list such as 960,970"));
        }
        let mut values = Vec::new();
        for text in &self.values {
            let value = Document::read_value(&self.key, text)?;
            if values.contains(&value) {
                return Err(refusal(&self.key, &format!("{text} is given twice; remove one")));
            }
            values.push(value);
        }
        Ok(values)
    }
}

/// The last key changes fastest.
pub fn combinations(varied: &[Varied]) -> Result<Vec<Vec<Value>>, Error> {
    if varied.is_empty() {
        return Err(Error::Input("--vary: is missing; name a key and its values".into()));
    }
    let (mut all, dotted) = (vec![Vec::new()], |key: &str| key.replace('[', ".").replace(']', ""));
    for (index, each) in varied.iter().enumerate() {
        let own = dotted(&each.key) + ".";
        let is_undone = |earlier: &&Varied| (dotted(&earlier.key) + ".").starts_with(&own);
        if let Some(earlier) = varied[..index].iter().find(is_undone) {
            let cause = format!("it would replace the values of {}; remove one", earlier.key);
            return Err(refusal(&each.key, &cause));
        }
        let values = each.read()?;
        if all.len() * values.len() > MOST_RUNS {
            return Err(refusal(&each.key, "makes more than 10,000 runs; give fewer values"));
        }
        let extended = |start: &Vec<Value>| {
            values.iter().map(|value| [&start[..], std::slice::from_ref(value)].concat()).collect()
        };
        all = all.iter().flat_map::<Vec<_>, _>(extended).collect();
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn combine(flags: &[&str]) -> Result<Value, String> {
        let varied: Result<Vec<_>, _> = flags.iter().map(|flag| Varied::parse(flag)).collect();
        varied.and_then(|all| combinations(&all)).map(Value::from).map_err(|e| e.to_string())
    }

    #[test]
    fn any_two_values_come_back_from_their_list() {
        let values = json!([1, -2.5e-7, null, true, "trt+b", "a,b", "\\", "\",[", [1, [2, 3]], {"a": "}", "b": [0, 1]}]);
        for first in values.as_array().unwrap() {
            for second in values.as_array().unwrap().iter().filter(|second| *second != first) {
                let found = combine(&[&format!("key={first} , {second:#}")]);
                assert_eq!(found, Ok(json!([[first], [second]])));
            }
        }
    }

    #[test]
    fn the_last_key_changes_fastest_and_bare_words_are_text() {
        let expected = json!([["srt", 1], ["srt", 2], ["trt", 1], ["trt", 2]]);
        assert_eq!(combine(&["a=srt,trt", "b=1,2"]), Ok(expected));
    }

    #[test]
    fn bad_lists_are_refused_by_their_key() {
        let hundreds = |key| {
            format!("{key}={}", (0..200).map(|n| n.to_string()).collect::<Vec<_>>().join(","))
        };
        for (flags, cause) in [
            (&["a.b"][..], "has no values"),
            (&["a.b=1,,2"], "is missing"),
            (&["a.b=0.01,1e-2"], "twice"),
            (&["a.b=[1,2"], "not valid JSON"),
            (&["a.b=1", "a.b=2"], "would replace"),
            (&["a.b[0].c=1", "a.b.0={}"], "would replace"),
            (&[&hundreds("c"), &hundreds("a.b")], "10,000"),
        ] {
            let message = combine(flags).unwrap_err();
            assert!(message.contains("a.b") && message.contains(cause), "{message}");
        }
    }
}
