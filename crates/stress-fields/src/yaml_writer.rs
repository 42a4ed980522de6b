//! A YAML document as text again, with entries added. Comments are lost, and aliases are written out.

use crate::yaml::{Yaml, quoted};

/// Their values are names, also where they look like numbers.
const NAMES: [&str; 2] = ["phase", "homogenization"];

fn name(text: &str) -> String {
    if text.starts_with(|c: char| c.is_ascii_digit()) && quoted(text) == text {
        format!("'{text}'")
    } else {
        quoted(text)
    }
}

/// YAML 1.1, as PyYAML reads it, wants a point before an exponent and a sign in it.
fn number(text: &str) -> String {
    let Some((digits, exponent)) = text.split_once(['e', 'E']) else { return text.into() };
    let point = if digits.contains('.') { "" } else { ".0" };
    let sign = if exponent.starts_with(['+', '-']) { "" } else { "+" };
    format!("{digits}{point}e{sign}{exponent}")
}

/// It has the entries to add, each as a line with the mapping that it goes into.
pub struct Writer<'a>(pub &'a [(Yaml, &'a str)]);

impl Writer<'_> {
    fn line(&self, key: &str, value: &Yaml) -> String {
        match (value.as_text(), value.entries(), value.items()) {
            (Some(text), ..) if value.as_number().is_some() && !NAMES.contains(&key) => {
                number(&text.replace('\u{2212}', "-"))
            }
            (Some(text), ..) => name(text),
            _ if !value.is_set() => "null".into(),
            (_, Ok(entries), _) => {
                let pairs = entries
                    .iter()
                    .map(|(key, value)| format!("{}: {}", name(key), self.line(key, value)));
                format!("{{{}}}", pairs.collect::<Vec<_>>().join(", "))
            }
            (.., items) => format!(
                "[{}]",
                items
                    .iter()
                    .flatten()
                    .map(|item| self.line("", item))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        }
    }

    /// One entry of a mapping, so many levels deep.
    pub fn entry(&self, key: &str, value: &Yaml, depth: usize) -> String {
        let (indent, entries, items) = (
            "  ".repeat(depth),
            value.entries().unwrap_or_default(),
            value.items().unwrap_or_default(),
        );
        let head = format!("{indent}{}:", name(key));
        match () {
            () if !entries.is_empty() => {
                let added = self.0.iter().filter(|(mapping, _)| mapping.is(value));
                let added: String = added.map(|(_, line)| format!("{indent}  {line}\n")).collect();
                format!("{head}\n{added}{}", self.entries(value, depth + 1))
            }
            _ if items.first().is_some_and(|first| first.entries().is_ok()) => {
                items.iter().fold(head + "\n", |text, item| {
                    text + &format!("{indent}- {}\n", self.line("", item))
                })
            }
            _ => format!("{head} {}\n", self.line(key, value)),
        }
    }

    /// All those of a mapping.
    pub fn entries(&self, mapping: &Yaml, depth: usize) -> String {
        mapping
            .entries()
            .iter()
            .flatten()
            .map(|(key, value)| self.entry(key, value, depth))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_document_reads_back_as_itself_but_for_its_edits() {
        let text = "a: &x {'009': [1, -2.5e-3], 'b: c': [[1], []], n: }\nlist: [{phase: '1', d: *x}]\nα β: {}\n";
        let document = Yaml::parse(text).unwrap();
        let again = |document: &Yaml| Yaml::parse(&Writer(&[]).entries(document, 0)).unwrap();
        assert_eq!(again(&document).difference(&document, &[]), None);
        let second = document.get("a").get("009").items().unwrap().remove(1);
        let changed = again(&document.with_numbers(&[(second, 7.0)]));
        assert_eq!(changed.get("a").get("009").numbers(), Ok(vec![1.0, 7.0]));
        assert_eq!(changed.differences(&document, &[]), ["a.009[1]"]);
    }
}
