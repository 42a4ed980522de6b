//! What all the commands share: start-up, error reporting, progress, signals and common arguments.
//!
//! This crate serves the workspace's commands, and is not public API.

#![allow(missing_docs, reason = "there is no public API")]

mod advice;
mod progress;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

use clap::{Arg, Parser};
use clap_complete::Shell;
use field_math::Cancel;
use field_math::limits::MAX_THREADS;
pub use field_math::limits::threads_or_all;
pub use field_math::words::counted;
pub use progress::{Progress, format_duration};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXFSZ};
use signal_hook::flag;

use self::advice::with_flags;

/// How a command's body ends.
pub type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

static STOP_SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

static TYPED: OnceLock<Vec<String>> = OnceLock::new();

static COMMAND_LINE: OnceLock<Vec<OsString>> = OnceLock::new();

/// For a command that is started by an interpreter, whose own arguments come first.
pub fn set_command_line(words: Vec<OsString>) {
    COMMAND_LINE.get_or_init(|| words);
}

/// The command's name and its arguments.
pub fn command_line() -> &'static [OsString] {
    COMMAND_LINE.get_or_init(|| std::env::args_os().collect())
}

/// Whether the user gave this setting, which otherwise has its default.
pub fn is_given(setting: &str) -> bool {
    TYPED.get().is_some_and(|typed| typed.iter().any(|name| name == setting))
}

/// Parses the arguments, runs `body`, and turns a failure into one line and a non-zero exit.
pub fn main<Arguments: Parser>(body: impl FnOnce(Arguments) -> Outcome) -> ExitCode {
    let completions = Arg::new("completions")
        .long("completions")
        .value_name("SHELL")
        .value_parser(clap::value_parser!(Shell))
        .exclusive(true)
        .help_heading("Options")
        .help("Print the completion script for a shell");
    let mut command = Arguments::command().arg(completions).max_term_width(110);
    let matches =
        command.try_get_matches_from_mut(command_line()).unwrap_or_else(|error| error.exit());
    advice::learn_flags(&command);
    let is_typed =
        |id: &&str| matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine);
    TYPED.get_or_init(|| {
        command
            .get_arguments()
            .map(|argument| argument.get_id().as_str())
            .filter(is_typed)
            .map(String::from)
            .collect()
    });
    if let Some(&shell) = matches.get_one::<Shell>("completions") {
        let (name, mut script) = (command.get_name().to_owned(), Vec::new());
        clap_complete::generate(shell, &mut command, name, &mut script);
        return report(print(String::from_utf8_lossy(&script)));
    }
    // With a handler, a file-size limit fails the write instead of killing the process.
    let _ = flag::register(SIGXFSZ, Arc::default());
    report(body(Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())))
}

fn report(outcome: Outcome) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    note(format!("error: {error}"));
    match STOP_SIGNAL.load(Ordering::Relaxed) {
        0 => ExitCode::FAILURE,
        signal => ExitCode::from(128 + signal as u8),
    }
}

/// Has the error that the command ends with count as the work of SIGTERM, so that its status is 143.
pub fn blame_termination() {
    STOP_SIGNAL.store(SIGTERM as usize, Ordering::Relaxed);
}

/// From now on Ctrl-C and SIGTERM ask the command to stop; a second Ctrl-C ends it at once.
pub fn catch_stop_signals() -> Cancel {
    let requested = Arc::new(AtomicBool::new(false));
    let pressed = Arc::new(AtomicBool::new(false));
    // Without these handlers a signal just ends the process, which every output survives.
    let _ = flag::register_conditional_default(SIGINT, Arc::clone(&pressed));
    let _ = flag::register(SIGINT, pressed);
    for signal in [SIGINT, SIGTERM] {
        let _ = flag::register_usize(signal, Arc::clone(&STOP_SIGNAL), signal as usize);
        let _ = flag::register(signal, Arc::clone(&requested));
    }
    requested.into()
}

/// From now on these signals only raise their flags. A second Ctrl-C ends the command at once.
pub struct Signals {
    pub interrupt: Arc<AtomicBool>,
    pub terminate: Arc<AtomicBool>,
    pub user: [Arc<AtomicBool>; 2],
}

impl Signals {
    pub fn catch() -> Self {
        let caught = |signal| {
            let flag = Arc::<AtomicBool>::default();
            // Without its handler a signal just ends the process, which every output survives.
            if signal == SIGINT {
                let _ = flag::register_conditional_default(signal, Arc::clone(&flag));
            }
            let _ = flag::register(signal, Arc::clone(&flag));
            flag
        };
        Self {
            interrupt: caught(SIGINT),
            terminate: caught(SIGTERM),
            user: [SIGUSR1, SIGUSR2].map(caught),
        }
    }
}

/// Writes a result to standard output. A reader that has gone away (`| head`) is no failure.
pub fn print(text: impl AsRef<str>) -> Outcome {
    match writeln!(std::io::stdout(), "{}", text.as_ref()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}").into())
        }
        _ => Ok(()),
    }
}

/// Writes a remark to standard error, with this command's flags for the settings that it names.
pub fn note(text: impl std::fmt::Display) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(std::io::stderr(), "{}", with_flags(&text.to_string()));
}

pub fn warn(text: impl AsRef<str>) {
    note(field_math::Note::warning(text));
}

/// Parses the value of `--threads`.
pub fn parse_threads(text: &str) -> Result<usize, String> {
    let threads = text.parse().ok().filter(|threads| (1..=MAX_THREADS).contains(threads));
    threads.ok_or_else(|| format!("give a whole number from 1 to {MAX_THREADS}"))
}
