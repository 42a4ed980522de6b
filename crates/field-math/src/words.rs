//! The wording of messages, and of choices in files.

/// One of a few alternatives, each with a name.
pub trait Choice: Copy + PartialEq + 'static {
    /// An alternative with several names is written by its first.
    const NAMES: &'static [(Self, &'static str)];

    fn name(&self) -> &'static str {
        Self::NAMES.iter().find(|(choice, _)| choice == self).map_or("", |(_, name)| name)
    }

    /// In any letter case.
    fn named(text: &str) -> Option<Self> {
        let found = Self::NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text.trim()));
        found.map(|&(choice, _)| choice)
    }

    /// `a or b`
    fn alternatives() -> String {
        let names = Self::NAMES.iter().filter(|(choice, name)| choice.name() == *name);
        names.map(|(_, name)| *name).collect::<Vec<_>>().join(" or ")
    }
}

/// The start of a user's text, short and printable enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    let shown: String = text.chars().filter(|c| !c.is_control()).take(60).collect();
    if text.chars().count() > 60 { format!("'{shown}...'") } else { format!("'{shown}'") }
}

/// The first few of a user's names, quoted.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(12).map(|name| excerpt(name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// `1 thread`, `2 threads`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
