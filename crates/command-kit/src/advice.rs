//! Libraries know no flags. Their messages name a setting in backticks, as in "raise `tolerance`", and
//! here it becomes the flag that the running command has for it.

use std::sync::OnceLock;

use clap::Command;

/// Each setting in backticks, and its flag.
type Flags = Vec<(String, String)>;

static FLAGS: OnceLock<Flags> = OnceLock::new();

pub fn learn_flags(command: &Command) {
    FLAGS.get_or_init(|| flags_of(command));
}

pub fn with_flags(message: &str) -> String {
    translated(message, FLAGS.get().map_or(&[], Vec::as_slice))
}

fn flags_of(command: &Command) -> Flags {
    let flag = |argument: &clap::Arg| {
        Some((format!("`{}`", argument.get_id()), format!("--{}", argument.get_long()?)))
    };
    command.get_arguments().filter_map(flag).collect()
}

fn translated(message: &str, flags: &[(String, String)]) -> String {
    flags.iter().fold(message.to_owned(), |message, (setting, flag)| message.replace(setting, flag))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_flags_that_the_command_has_are_named() {
        let flags = flags_of(&Command::new("a").arg(clap::Arg::new("tolerance").long("tol")));
        assert_eq!(translated("raise `tolerance` or `width`", &flags), "raise --tol or `width`");
    }
}
