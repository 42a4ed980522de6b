//! `make-cell`, `fit-material` and `yield-locus` as functions. Their keywords are the commands' flags.

use std::sync::Mutex;

use pyo3::prelude::*;
use virtual_lab::{Caller, Command, Report, fit_material, make_cell, yield_locus};

use crate::background;
use crate::failure::{Result, with_keywords, wrong_flags};

fn run<C: Command>(words: &[String], caller: &Caller) -> Result<Report> {
    Ok(C::try_parse_from(words).map_err(wrong_flags)?.run(caller)?)
}

/// Runs the command that `words` start with. Returns its report as JSON and as text, and its notes.
#[pyfunction]
pub fn laboratory(
    py: Python,
    words: Vec<String>,
    threads: Option<usize>,
    progress: bool,
) -> PyResult<(String, String, Vec<String>)> {
    let notes = Mutex::new(Vec::new());
    let note = |text: &field_math::Note| {
        notes.lock().into_iter().for_each(|mut notes| notes.push(with_keywords(text)))
    };
    let Report { json, text } = background::run(py, threads, |cancel| {
        let caller = Caller { cancel: cancel.clone(), shows_progress: progress, note: &note };
        match words.first().map(String::as_str) {
            Some("make-cell") => run::<make_cell::Arguments>(&words, &caller),
            Some("fit-material") => run::<fit_material::Arguments>(&words, &caller),
            _ => run::<yield_locus::Arguments>(&words, &caller),
        }
    })?;
    Ok((json.to_string(), text, notes.into_inner().unwrap_or_default()))
}
