//! Copies of the command that a launcher has started. They are one job only if they would write one result: then the
//! ranks of an MPI job share the cell, and of any other copies the first to come solves while the rest wait.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use command_kit as cli;
use rank_cluster::Cluster;
use stress_fields::output::{Claim, with_suffix};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Error, Result};

/// The solving copy adds this to the lock's file once it has done its work.
const DONE: &str = "done\n";
/// How long a copy may take from claiming the result to saying which job it solves.
const TIME_TO_ANNOUNCE: Duration = Duration::from_secs(5);
/// A launcher ends all copies at the first that fails, so the one with the cause gets this long to print it.
const TIME_TO_REPORT: Duration = Duration::from_secs(1);
/// Together these tell one launch from another.
const LAUNCH_VARIABLES: [&str; 5] =
    ["SLURM_JOB_ID", "SLURM_STEP_ID", "PMIX_NAMESPACE", "PMI_JOBID", "PMI_KVSNAME"];
const REMEDY: &str = "to give one job all cores, start it once with no launcher, or with `mpirun --bind-to none` or \
                      `srun -n 1 -c CORES`; only a build with MPI, under that MPI's launcher, shares a cell among processes";

/// The ranks that solve this `result` together: all of the `launched` if all name it, and else this one alone.
pub fn team_for(result: &Path, launched: Cluster) -> Cluster {
    let absolute = std::path::absolute(result).unwrap_or_else(|_| result.into());
    // A number of 48 bits is exact in f64.
    let name = (xxh3_64(absolute.as_os_str().as_encoded_bytes()) >> 16) as f64;
    match launched.greatest(name) == -launched.greatest(-name) {
        true => launched,
        false => Cluster { cores: launched.cores, ..Cluster::ALONE },
    }
}

/// This process's right to write a result.
pub struct Turn {
    claim: Claim,
    job: String,
    /// Stands in for the lock on a file system without locks.
    marker: Option<PathBuf>,
}

impl Turn {
    /// `job` is a line that says which inputs and settings it is. `None` once another copy has solved that job.
    pub fn take(result: &Path, job: &str, team: &Cluster) -> Result<Option<Self>> {
        let (job, has_copies) = (format!("{job}\n"), Cluster::copies() > team.ranks);
        let started = Instant::now();
        loop {
            match Claim::on(result) {
                Ok(claim) => return Self::with(claim, result, job, has_copies),
                Err(stress_fields::Error::Busy { .. })
                    if has_copies && started.elapsed() < TIME_TO_ANNOUNCE => {}
                Err(error) => return Err(error.into()),
            }
            match File::open(Claim::lock_of(result)) {
                Ok(lock) if says(&lock, &job) => {
                    return wait_for(&lock, result, &job).map(|()| None);
                }
                _ => std::thread::sleep(Duration::from_millis(10)),
            }
        }
    }

    fn with(claim: Claim, result: &Path, job: String, has_copies: bool) -> Result<Option<Self>> {
        let mut marker = None;
        if has_copies && !claim.is_enforced {
            let launch = format!("{:?}", LAUNCH_VARIABLES.map(std::env::var_os));
            let path = with_suffix(result, &format!(".{:x}.lock", xxh3_64(launch.as_bytes())));
            match File::create_new(&path) {
                Ok(_) => marker = Some(path),
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                    cli::note(format!(
                        "another copy writes {}, as {} shows, so this one ends; {REMEDY}",
                        result.display(),
                        path.display()
                    ));
                    return Ok(None);
                }
                Err(cause) => return Err(stress_fields::Error::write(&path, cause).into()),
            }
        }
        if has_copies && rayon::current_num_threads() == 1 {
            cli::note(format!(
                "this is one of {} copies, and has one thread; {REMEDY}",
                Cluster::copies()
            ));
        }
        claim.announce(&job)?;
        Ok(Some(Self { claim, job, marker }))
    }

    /// Tells the copies that wait that the job has ended as it should.
    pub fn end(self) -> Result<()> {
        Ok(self.claim.announce(&format!("{}{DONE}", self.job))?)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // One that stays bears the name of a launch that is over.
        self.marker.iter().for_each(|marker| drop(fs::remove_file(marker)));
    }
}

fn says(lock: &File, text: &str) -> bool {
    let mut start = vec![0; text.len()];
    lock.read_exact_at(&mut start, 0).is_ok() && start == text.as_bytes()
}

fn wait_for(lock: &File, result: &Path, job: &str) -> Result<()> {
    cli::note(format!("another copy solves this job, and this one waits for it; {REMEDY}"));
    lock.lock_shared().map_err(|cause: io::Error| stress_fields::Error::read(result, cause))?;
    if says(lock, &format!("{job}{DONE}")) {
        return Ok(());
    }
    std::thread::sleep(TIME_TO_REPORT);
    let problem = "the copy that was to write it has not finished; its own message says why";
    Err(Error::from(stress_fields::Error::content(result, problem)))
}
