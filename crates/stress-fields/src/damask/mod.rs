//! Results of DAMASK 3's grid solver, as samples.

mod result;
mod setup;

use std::collections::HashSet;
use std::path::PathBuf;

pub use self::result::DamaskResult;
use crate::data_file::Header;
use crate::{Error, Result};

/// What a set of results will become.
pub struct Import {
    pub header: Header,
    /// For each result, the increments that carry a load.
    pub increments: Vec<Vec<String>>,
}

impl Import {
    /// Checks every result, and that they fit into one file. `progress` hears how many are done.
    pub fn plan(paths: &[PathBuf], mut progress: impl FnMut(usize)) -> Result<Self> {
        let mut common: Option<Header> = None;
        let (mut increments, mut simulation, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        for (number, path) in paths.iter().enumerate() {
            let result = DamaskResult::open(path)?;
            if !seen.insert(path.canonicalize().map_err(|source| Error::read(path, source))?) {
                return Err(Error::content(
                    path,
                    "it is given twice, and could land on both sides of the split; give it once",
                ));
            }
            let header = Header::new(result.grid, result.derivative, 0);
            if let Some(difference) =
                header.difference(common.get_or_insert_with(|| header.clone()), &[])
            {
                let problem = format!(
                    "it does not match {} ({difference}); import it into a file of its own",
                    paths[0].display()
                );
                return Err(Error::content(path, problem));
            }
            let loaded = result.loaded_increments()?;
            simulation.extend(loaded.iter().map(|_| number as i64));
            increments.push(loaded);
            progress(number + 1);
        }
        let mut header = common.ok_or_else(|| Error::invalid("results", "none were given"))?;
        header.samples = simulation.len();
        header.simulation = Some(simulation);
        Ok(Self { header, increments })
    }
}
