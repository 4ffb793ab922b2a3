//! The shell and the small parts that every report shares. `style.css` holds their classes.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// The styles of every report, for a page that shows their pieces.
pub const STYLESHEET: &str = include_str!("style.css");

/// The colour of a banner, badge or marker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tone {
    Bad,
    Doubt,
    Good,
    Neutral,
}

impl Tone {
    /// The class that sets `--tone` and `--tint` for an element and its children.
    pub(crate) fn class(self) -> &'static str {
        ["bad", "doubt", "good", "neutral"][self as usize]
    }
}

/// A whole page, headed by the kind of report and its subject.
pub(crate) fn page(kind: &str, subject: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (subject) " · " (kind) }
                style { (PreEscaped(STYLESHEET)) }
            }
            body {
                main {
                    header {
                        div { p.kind { (kind) } h1 { (subject) } }
                        p.brand { "panelsight" }
                    }
                    (body)
                }
            }
        }
    };
    page.into_string()
}

/// The conclusion in one word, beside its reasons.
pub(crate) fn banner(tone: Tone, word: &str, reasons: Markup) -> Markup {
    html! { div.banner.(tone.class()) { strong { (word) } div { (reasons) } } }
}

pub(crate) fn badge(tone: Tone, text: &str) -> Markup {
    html! { span.badge.(tone.class()) { (text) } }
}

/// A row of named values. Those that are absent are left out.
pub(crate) fn facts(facts: &[(&str, Option<String>)]) -> Markup {
    html! {
        dl.facts {
            @for (name, value) in facts {
                @if let Some(value) = value { div { dt { (name) } dd { (value) } } }
            }
        }
    }
}
