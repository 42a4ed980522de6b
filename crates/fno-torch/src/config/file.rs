//! Options as TOML: `--config`, and a run's `config.toml`. The keys are the names of the flags.

use std::fs;
use std::path::Path;

use command_kit::parse_threads;
use toml::Table;

use super::Options;

use crate::{Error, Result};

const FORMAT_VERSION: u64 = 2;
const VERSION_KEY: &str = "format-version";
const MAX_BYTES: u64 = 1 << 20;

impl Options {
    pub fn read(path: &Path) -> Result<Self> {
        let unreadable = |source| stress_fields::Error::read(path, source);
        let wrong = |problem: String| Error::content(path, problem);
        if fs::metadata(path).map_err(unreadable)?.len() > MAX_BYTES {
            return Err(wrong("it is too large to be a configuration; check the path".into()));
        }
        let bytes = fs::read(path).map_err(unreadable)?;
        // Follows a byte-order mark. Bytes of a legacy code page can only matter in a path, which then fails by name.
        let written: Table = stress_fields::text::decoded(&bytes)
            .parse()
            .map_err(|cause| wrong(format!("{cause}")))?;
        let mut table = Table::new();
        for (key, value) in written {
            if table.insert(key.replace('_', "-"), value).is_some() {
                return Err(wrong(format!("it sets {key} twice; keep one")));
            }
        }
        if let Some(version) = table.remove(VERSION_KEY).filter(|version| {
            !version
                .as_integer()
                .is_some_and(|version| (1..=FORMAT_VERSION as i64).contains(&version))
        }) {
            return Err(wrong(format!(
                "its format version is {version} and this program reads up to {FORMAT_VERSION}; use a newer release"
            )));
        }
        let options: Self =
            table.try_into().map_err(|cause| wrong(cause.to_string().trim().replace('\n', " ")))?;
        if let Some(Err(remedy)) =
            options.threads.map(|threads| parse_threads(&threads.to_string()))
        {
            return Err(wrong(format!("for threads, {remedy}")));
        }
        Ok(options)
    }

    /// The oldest that can describe them.
    pub fn format_version(&self) -> u64 {
        if self.optimiser.is_some() { 2 } else { 1 }
    }

    pub fn to_toml(&self) -> Result<String> {
        Ok(format!("{VERSION_KEY} = {}\n{}", self.format_version(), self.table()?))
    }

    /// These options, with what they leave open taken from `fallback`.
    pub fn or(&self, fallback: &Self) -> Result<Self> {
        let mut table = fallback.table()?;
        table.extend(self.table()?);
        table.try_into().map_err(|cause| Error::invalid("settings", cause.to_string()))
    }

    /// The first setting that `other` has differently, apart from the `ignored` ones.
    pub fn difference(&self, other: &Self, ignored: &[&str]) -> Result<Option<String>> {
        let (ours, theirs) = (self.table()?, other.table()?);
        let shown =
            |table: &Table, key: &str| table.get(key).map_or("unset".into(), ToString::to_string);
        // Another variant or network brings other differences in its wake.
        let mut keys = ["variant", "arch"]
            .into_iter()
            .chain(ours.keys().chain(theirs.keys()).map(String::as_str));
        let key = keys.find(|key| !ignored.contains(key) && ours.get(*key) != theirs.get(*key));
        Ok(key.map(|key| format!("--{key} {} (now {})", shown(&ours, key), shown(&theirs, key))))
    }

    fn table(&self) -> Result<Table> {
        let problem = |cause| format!("{cause}; paths must be UTF-8, and whole numbers below 2^63");
        Table::try_from(self).map_err(|cause| Error::invalid("settings", problem(cause)))
    }
}
