//! Checks that some files are the shards of one data set, each once.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::{Attribute, DataReader, Header};
use crate::{Error, Result};

/// The setting that marks a shard, as `I/K`.
pub(super) const SHARD: &str = "shard";

/// A complete set of shards.
pub struct Shards {
    /// The header that a single run would have written.
    pub header: Header,
    /// The files, in the order of their samples.
    pub paths: Vec<PathBuf>,
}

impl Shards {
    /// Files are opened one at a time, since there may be more than a process may hold open.
    pub fn check(paths: &[PathBuf]) -> Result<Self> {
        let mut first: Option<(&PathBuf, Header, usize)> = None;
        let (mut by_index, mut simulations, mut samples) = (BTreeMap::new(), BTreeMap::new(), 0);
        for path in paths {
            let header = DataReader::open(path)?.header().clone();
            let wrong = |problem: String| Err(Error::content(path, problem));
            let Some((index, count)) = position(&header) else {
                return wrong(
                    "it is no shard; give the files that gen-data --shard I/K wrote".into(),
                );
            };
            samples += header.samples;
            simulations.insert(index, header.simulation.clone());
            let (first_path, reference, expected) =
                first.get_or_insert_with(|| (path, header.clone(), count));
            let other_count = (count != *expected)
                .then(|| format!("it is one of {count} shards, not of {expected}"));
            if let Some(difference) = other_count.or_else(|| header.difference(reference, &[SHARD]))
            {
                return wrong(format!(
                    "it was made with other settings than {} ({difference}); make it again",
                    first_path.display()
                ));
            }
            if let Some(earlier) = by_index.insert(index, path.clone()) {
                return wrong(format!(
                    "it repeats shard {index}/{count}, which {} holds; give each once",
                    earlier.display()
                ));
            }
        }
        let (_, mut header, count) =
            first.ok_or_else(|| Error::invalid("shards", "none were given"))?;
        if by_index.len() < count {
            let missing = (0..count).filter(|index| !by_index.contains_key(index));
            let listed: Vec<String> =
                missing.take(10).map(|index| format!("{index}/{count}")).collect();
            let more = if count - by_index.len() > listed.len() { " and more" } else { "" };
            return Err(Error::invalid(
                "shards",
                format!("missing are {}{more}; make them with gen-data --shard", listed.join(", ")),
            ));
        }
        header.simulation =
            simulations.into_values().collect::<Option<Vec<_>>>().map(|parts| parts.concat());
        let held = header
            .simulation
            .as_ref()
            .map_or(samples, |numbers| numbers.chunk_by(|a, b| a == b).count());
        if let Some(total) =
            header.settings.get("n").filter(|total| **total != Attribute::Integer(held as u64))
        {
            return Err(Error::invalid(
                "shards",
                format!("they hold {held} simulations instead of {total}; make them again"),
            ));
        }
        header.settings.remove(SHARD);
        header.samples = samples;
        Ok(Self { header, paths: by_index.into_values().collect() })
    }
}

fn position(header: &Header) -> Option<(usize, usize)> {
    let text = header.settings.get(SHARD)?.to_string();
    let (index, count) = text.split_once('/')?;
    Some((index.parse().ok()?, count.parse().ok()?)).filter(|(index, count)| index < count)
}
