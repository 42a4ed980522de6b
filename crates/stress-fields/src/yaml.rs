//! YAML as a tree that knows each value's path. Scalars stay text until someone asks for a number,
//! so a key such as `009` keeps its spelling; anchors and `<<` are resolved.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use field_math::Diagnosis;
use field_math::words::excerpt;
use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::TScalarStyle;

use crate::text::{decoded, read_at_most};

const MAX_BYTES: u64 = 128_000_000;
const MAX_DEPTH: usize = 64;
const MAX_WARNINGS: usize = 40;
/// Aliases may make a document this many values long, and this many more for each of its bytes.
const MAX_VALUES: [usize; 2] = [1_000_000, 20];

#[derive(Debug)]
enum Node {
    Null,
    Scalar(String),
    List(Vec<Arc<Node>>),
    Map(Vec<(String, Arc<Node>)>),
}

/// A value, and the keys that lead to it.
#[derive(Clone, Debug)]
pub struct Yaml {
    node: Arc<Node>,
    path: String,
    /// Of the whole document: each one's gist, and its text.
    warnings: Arc<Mutex<Vec<(String, String)>>>,
}

impl Default for Yaml {
    fn default() -> Self {
        Self { node: Arc::new(Node::Null), path: String::new(), warnings: Arc::default() }
    }
}

impl Yaml {
    pub fn parse(text: &str) -> Result<Self, Diagnosis> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        let text = text.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "");
        let mut loader = Loader {
            parser: Parser::new_from_str(&text),
            anchors: HashMap::new(),
            values: 0,
            limit: MAX_VALUES[0] + MAX_VALUES[1] * text.len(),
            line: 1,
        };
        let mut document = Self::default();
        while !document.is_set() {
            match loader.event()? {
                Event::StreamEnd => return Ok(document),
                Event::StreamStart | Event::DocumentStart | Event::DocumentEnd => {}
                event => document.node = loader.node(event, 0)?,
            }
        }
        // A fault at the end of the first document is still an error, and one in a later document is not.
        loader.event()?;
        loop {
            let is_empty = match loader.event() {
                Ok(Event::StreamEnd) => return Ok(document),
                Ok(Event::DocumentStart | Event::DocumentEnd) => true,
                Ok(event) => loader.node(event, 0).is_ok_and(|node| matches!(*node, Node::Null)),
                Err(_) => false,
            };
            if !is_empty {
                document.warn(
                    "is followed by further YAML documents, which are passed over as in DAMASK",
                );
                return Ok(document);
            }
        }
    }

    /// Whether both stand at the same place of a document.
    pub fn is(&self, other: &Self) -> bool {
        self.path == other.path
    }

    pub fn is_set(&self) -> bool {
        !matches!(*self.node, Node::Null)
    }

    /// The value under `key`, in any letter case; unset if there is none.
    pub fn get(&self, key: &str) -> Self {
        let entries = if let Node::Map(entries) = &*self.node { &entries[..] } else { &[] };
        let exact = entries.iter().find(|(name, _)| name == key);
        match exact.or_else(|| entries.iter().find(|(name, _)| name.eq_ignore_ascii_case(key))) {
            Some((name, node)) => self.child(name, node),
            None => self.child(key, &Arc::new(Node::Null)),
        }
    }

    /// The keys and values of a mapping; none if this is unset.
    pub fn entries(&self) -> Result<Vec<(&str, Self)>, Diagnosis> {
        match &*self.node {
            Node::Null => Ok(Vec::new()),
            Node::Map(entries) => {
                Ok(entries.iter().map(|(key, node)| (&key[..], self.child(key, node))).collect())
            }
            _ => Err(self.wrong("should be a mapping of `key: value`; check its indentation")),
        }
    }

    /// The items of a list; none if this is unset.
    pub fn items(&self) -> Result<Vec<Self>, Diagnosis> {
        let item = |(index, node): (usize, &Arc<Node>)| Self {
            node: node.clone(),
            path: format!("{}[{index}]", self.path),
            warnings: self.warnings.clone(),
        };
        match &*self.node {
            Node::Null => Ok(Vec::new()),
            Node::List(items) => Ok(items.iter().enumerate().map(item).collect()),
            _ => Err(self.wrong("should be a list")),
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Node::Scalar(text) = &*self.node { Some(text.trim()) } else { None }
    }

    pub fn as_number(&self) -> Option<f64> {
        let text = self.as_text()?.replace('_', "").replace('\u{2212}', "-");
        // Fortran, and so DAMASK, also writes an exponent with d.
        text.replace(['d', 'D'], "e").parse().ok().filter(|number: &f64| number.is_finite())
    }

    pub fn number(&self) -> Result<f64, Diagnosis> {
        self.as_number().ok_or_else(|| match self.as_text() {
            Some(text) => self.wrong(format!(
                "is {}, but should be a number with a decimal point and no unit",
                excerpt(text)
            )),
            None if self.is_set() => self.wrong("should be one number"),
            None => self.wrong("is missing; give it a number"),
        })
    }

    /// One number or a list of them, as a list.
    pub fn numbers(&self) -> Result<Vec<f64>, Diagnosis> {
        match *self.node {
            Node::List(_) => self.items()?.iter().map(Self::number).collect(),
            _ => Ok(vec![self.number()?]),
        }
    }

    pub fn text(&self) -> Result<&str, Diagnosis> {
        self.as_text().ok_or_else(|| {
            self.wrong(if self.is_set() { "should be one word" } else { "is missing" })
        })
    }

    /// Warns of any key but the `known` ones. DAMASK passes over them, so its users' files have them.
    pub fn expect_only(&self, known: &[&str]) -> Result<(), Diagnosis> {
        let entries = self.entries()?;
        let count =
            |name| entries.iter().filter(|(key, _)| spelled(key, known) == Some(name)).count();
        for (key, value) in &entries {
            match spelled(key, known) {
                Some(name) if name == *key || count(name) == 1 => {}
                Some(name) if entries.iter().all(|(key, _)| *key != name) => {
                    return Err(
                        value.wrong(format!("repeats {name} in another letter case; keep one"))
                    );
                }
                _ => value.warn(format!(
                    "is unknown, and is passed over as in DAMASK; the keys here are {}",
                    known.join(", ")
                )),
            }
        }
        Ok(())
    }

    /// The value under the first of these `spellings` that is there.
    pub fn get_any(&self, spellings: &[&str]) -> Self {
        let mut given = spellings.iter().map(|key| self.get(key)).filter(Self::is_set);
        let first = given.next().unwrap_or_else(|| self.get(spellings[0]));
        given.for_each(|other| {
            other.warn(format!("is passed over, since {} is given", first.shown_path()))
        });
        first
    }

    /// The values that are no mappings, at any depth, each with its own key.
    pub fn leaves(&self) -> Vec<(String, Self)> {
        let below = |(key, value): (&str, Self)| match *value.node {
            Node::Map(_) => value.leaves(),
            _ => vec![(key.to_owned(), value)],
        };
        self.entries().into_iter().flatten().flat_map(below).collect()
    }

    /// Notes a warning about this value, unless another item of its list has drawn the same.
    pub fn warn(&self, problem: impl AsRef<str>) {
        let outside_brackets = self.path.split(['[', ']']).step_by(2);
        let gist = outside_brackets.collect::<String>() + problem.as_ref();
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if warnings.len() < MAX_WARNINGS && warnings.iter().all(|(known, _)| *known != gist) {
            warnings.push((gist, self.wrong(problem).into()));
        }
    }

    /// The warnings about the whole document since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .drain(..)
            .map(|(_, text)| text)
            .collect()
    }

    /// The value on one line.
    pub fn flow(&self) -> String {
        let pair = |(key, value): (&str, Self)| format!("{}: {}", quoted(key), value.flow());
        match &*self.node {
            Node::Null => "null".into(),
            Node::Scalar(text) => quoted(text),
            Node::List(_) => format!(
                "[{}]",
                self.items().iter().flatten().map(Self::flow).collect::<Vec<_>>().join(", ")
            ),
            Node::Map(_) => format!(
                "{{{}}}",
                self.entries().into_iter().flatten().map(pair).collect::<Vec<_>>().join(", ")
            ),
        }
    }

    /// A message about this value.
    pub fn wrong(&self, problem: impl AsRef<str>) -> Diagnosis {
        let place = if self.path.is_empty() { "its top level".into() } else { self.shown_path() };
        format!("{place} {}", problem.as_ref()).into()
    }

    fn shown_path(&self) -> String {
        self.path.chars().filter(|c| !c.is_control()).take(200).collect()
    }

    /// The path of the first value that differs from `other`'s, apart from the `ignored` keys.
    pub fn difference(&self, other: &Self, ignored: &[&str]) -> Option<String> {
        self.differences(other, ignored).into_iter().next()
    }

    /// The paths of all such values.
    pub fn differences(&self, other: &Self, ignored: &[&str]) -> Vec<String> {
        match (&*self.node, &*other.node) {
            (Node::Map(ours), Node::Map(theirs)) => {
                let only_theirs = theirs.iter().filter(|(key, _)| !self.get(key).is_set());
                (ours.iter().chain(only_theirs))
                    .filter(|(key, _)| !ignored.contains(&key.as_str()))
                    .flat_map(|(key, _)| self.get(key).differences(&other.get(key), ignored))
                    .collect()
            }
            (Node::List(ours), Node::List(theirs)) if ours.len() == theirs.len() => {
                let [ours, theirs] = [self, other].map(|list| list.items().into_iter().flatten());
                ours.zip(theirs)
                    .flat_map(|(ours, theirs)| ours.differences(&theirs, ignored))
                    .collect()
            }
            (Node::Null, Node::Null) => Vec::new(),
            (Node::Scalar(ours), Node::Scalar(theirs)) if ours == theirs => Vec::new(),
            _ if self.as_number().is_some() && self.as_number() == other.as_number() => Vec::new(),
            _ => vec![self.shown_path()],
        }
    }

    /// The same document with other `numbers` at some of its places. What holds none of those is shared, and not copied.
    pub fn with_numbers(&self, numbers: &[(Self, f64)]) -> Self {
        let is_within = |(place, _): &(Self, f64)| place.path.starts_with(&self.path);
        let node = match (numbers.iter().find(|(place, _)| place.is(self)), &*self.node) {
            // Without an exponent, which YAML 1.1 would take for text.
            (Some((_, number)), _) => Node::Scalar(number.to_string()),
            (_, Node::Map(entries)) if numbers.iter().any(is_within) => {
                let entry = |(key, node): &(String, _)| {
                    (key.clone(), self.child(key, node).with_numbers(numbers).node)
                };
                Node::Map(entries.iter().map(entry).collect())
            }
            (_, Node::List(_)) if numbers.iter().any(is_within) => Node::List(
                self.items().iter().flatten().map(|item| item.with_numbers(numbers).node).collect(),
            ),
            _ => return self.clone(),
        };
        Self { node: node.into(), ..self.clone() }
    }

    /// A mapping of this one's `key` alone, with warnings of its own.
    pub fn only(&self, key: &str) -> Self {
        let entries =
            self.entries().into_iter().flatten().filter(|(_, value)| value.is(&self.get(key)));
        let node = Node::Map(entries.map(|(key, value)| (key.into(), value.node)).collect());
        Self { node: node.into(), path: self.path.clone(), warnings: Arc::default() }
    }

    fn child(&self, key: &str, node: &Arc<Node>) -> Self {
        let separator = if self.path.is_empty() { "" } else { "." };
        let path = format!("{}{separator}{key}", self.path);
        Self { node: node.clone(), path, warnings: self.warnings.clone() }
    }
}

/// The one of the `known` keys that `key` is, in that letter case or else in any.
pub fn spelled<'a>(key: &str, known: &[&'a str]) -> Option<&'a str> {
    let exact = known.iter().find(|name| **name == key);
    exact.or_else(|| known.iter().find(|name| name.eq_ignore_ascii_case(key))).copied()
}

/// Text as a YAML scalar that reads back as itself.
pub fn quoted(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-./+".contains(c);
    if text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.chars().all(is_plain)
        && text != "null"
    {
        return text.into();
    }
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
        _ => c.into(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

/// Reads a file, however it was saved, and lets `interpret` make sense of it.
pub fn read<T>(
    path: &Path,
    interpret: impl FnOnce(&Yaml) -> Result<T, Diagnosis>,
) -> crate::Result<T> {
    let bytes = read_at_most(path, MAX_BYTES, "a YAML file")?;
    Yaml::parse(&decoded(&bytes))
        .and_then(|document| interpret(&document))
        .map_err(|problem| crate::Error::content(path, problem))
}

struct Loader<'a> {
    parser: Parser<std::str::Chars<'a>>,
    /// Each anchored value, and how many values it stands for.
    anchors: HashMap<usize, (Arc<Node>, usize)>,
    values: usize,
    limit: usize,
    line: usize,
}

impl Loader<'_> {
    fn event(&mut self) -> Result<Event, Diagnosis> {
        let (event, mark) = self.parser.next_token().map_err(|cause| {
            format!("it is no valid YAML ({cause}); check that line, and indent with spaces")
        })?;
        self.line = mark.line();
        Ok(event)
    }

    fn wrong<T>(&self, problem: &str) -> Result<T, Diagnosis> {
        Err(format!("line {}: {problem}", self.line).into())
    }

    /// The value that starts with `event`.
    fn node(&mut self, event: Event, depth: usize) -> Result<Arc<Node>, Diagnosis> {
        let before = self.values;
        self.values += 1;
        let (anchor, node) = match event {
            _ if depth > MAX_DEPTH => return self.wrong("it is nested too deeply; flatten it"),
            Event::Alias(anchor) => {
                let Some((node, values)) = self.anchors.get(&anchor) else {
                    return self.wrong("an alias refers to itself; write the value out");
                };
                self.values += values;
                if self.values > self.limit {
                    let limit = self.limit;
                    return self.wrong(&format!(
                        "its aliases expand to more than {limit} values; use fewer levels of them"
                    ));
                }
                return Ok(node.clone());
            }
            Event::Scalar(text, style, anchor, _) => {
                let is_null = style == TScalarStyle::Plain && matches!(&*text, "" | "~" | "null");
                (anchor, if is_null { Node::Null } else { Node::Scalar(text) })
            }
            Event::SequenceStart(anchor, _) => (anchor, self.list(depth + 1)?),
            Event::MappingStart(anchor, _) => (anchor, self.map(depth + 1)?),
            _ => return self.wrong("it ends too early; save it again"),
        };
        let node = Arc::new(node);
        if anchor > 0 {
            self.anchors.insert(anchor, (node.clone(), self.values - before));
        }
        Ok(node)
    }

    fn list(&mut self, depth: usize) -> Result<Node, Diagnosis> {
        let mut items = Vec::new();
        loop {
            match self.event()? {
                Event::SequenceEnd => return Ok(Node::List(items)),
                event => items.push(self.node(event, depth)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Node, Diagnosis> {
        let (mut entries, mut parents, mut keys) = (Vec::new(), Vec::new(), HashSet::new());
        loop {
            let key = match self.event()? {
                Event::MappingEnd => break,
                event => self.node(event, depth)?,
            };
            let Node::Scalar(key) = &*key else { return self.wrong("a key should be a word") };
            if key != "<<" && !keys.insert(key.clone()) {
                return self.wrong(&format!("the key {} is given twice; keep one", excerpt(key)));
            }
            let event = self.event()?;
            let value = self.node(event, depth)?;
            match &*value {
                _ if key != "<<" => entries.push((key.clone(), value)),
                Node::List(several) => parents.extend(several.iter().cloned()),
                _ => parents.push(value),
            }
        }
        // A mapping's own keys win over inherited ones, and an earlier parent over a later.
        for parent in parents {
            let Node::Map(inherited) = &*parent else {
                return self.wrong("<< should name a mapping, as in `<<: *steel`");
            };
            entries.extend(inherited.iter().filter(|(key, _)| keys.insert(key.clone())).cloned());
        }
        Ok(Node::Map(entries))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_stay_text_and_mappings_inherit() {
        let text = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 1e9}\n009: {<<: [*a, *b], x: 4}\n9: {x: 5}";
        let heir = Yaml::parse(text).unwrap().get("009");
        assert_eq!(["x", "y", "z"].map(|key| heir.get(key).number()), [4.0, 2.0, 1e9].map(Ok));
        assert_eq!(
            heir.get("w").number().unwrap_err(),
            "009.w is missing; give it a number".into()
        );
    }

    #[test]
    fn later_documents_are_passed_over_with_a_warning() {
        for (rest, warnings) in [("---\na: 2", 1), ("---\n}{", 1), ("...\n---\n", 0)] {
            let document = Yaml::parse(&format!("---\na: 1.5D3\n{rest}")).unwrap();
            assert_eq!(
                (document.get("a").number(), document.take_warnings().len()),
                (Ok(1500.0), warnings)
            );
        }
    }

    #[test]
    fn what_is_ambiguous_or_endless_is_refused() {
        let level = |n: usize| format!("a{}: &a{0} [{}]\n", n + 1, format!("*a{n},").repeat(9));
        let bomb = "a0: &a0 1\n".to_owned() + &(0..30).map(level).collect::<String>();
        for (text, expected) in [
            (&bomb[..], "aliases expand"),
            ("a: 1\na: 2", "line 2: the key 'a' is given twice"),
            ("a: &a [*a]", "refers to itself"),
            (&"- ".repeat(10_000), "too deeply"),
        ] {
            assert!(Yaml::parse(text).unwrap_err().contains(expected), "{expected}");
        }
    }
}
