//! Where a scan lands, and how its refusal is told. `assets/scanner.js` listens for it.

use maud::{Markup, html};

use crate::words::Language;

pub(super) fn serial_field(lang: Language) -> Markup {
    html! {
        label.wide {
            (lang.t("Serial"))
            input #serial placeholder=(lang.t("Scan a barcode")) data-unheard=(lang.t("Click here before scanning"))
                spellcheck="false" autocapitalize="off";
        }
        button.primary { (lang.t("Test")) " " kbd { "Enter" } }
    }
}

/// Empty until a scan starts no test. The page's own reasons for that come with it.
pub(super) fn refusal(lang: Language) -> Markup {
    html! {
        p #refusal .notice.bad hidden role="alert" data-lead=(lang.t("Not started"))
            data-unsaved=(lang.t("First save or discard the checklist of"))
            data-unsaved-review=(lang.t("First save or discard this review."))
            data-mixed=(lang.t("Other text was in the field. Scan again."))
            data-elsewhere=(lang.t("Tests start on the operator's page.")) {}
    }
}

/// The API's refusals in the reader's language, as JSON: some by their own words, and the rest by their codes.
pub(super) fn refusals(lang: Language) -> Option<String> {
    const WHOLE: [&str; 4] = [
        "a review needs a change; choose one",
        "a review needs a name; say who makes it",
        "changing a finding or an earlier answer needs a reason; give one",
        "this needs a reason in words; say what you saw",
    ];
    let by_code = [
        ("bad_request", lang.t("The entry is not valid. Check it.")),
        ("busy", lang.t("The station is busy. Wait until it is ready.")),
        ("no_login", lang.t("Not logged in")),
        ("not_allowed", lang.t("Your role may not do this.")),
        ("retest_limit", lang.t("This unit has had all its retests. Set it aside for an engineer.")),
        ("stale", lang.t("The run has changed meanwhile. Look at it again.")),
        ("station_fault", lang.t("The station is at fault, not the panel.")),
        ("storage", lang.t("Records cannot be stored, so nothing is tested. Call an engineer.")),
        ("too_many_tries", lang.t("Too many wrong passwords. Wait, and try again.")),
        ("wrong_model", lang.t("The serial and the model do not agree. Check both.")),
        ("wrong_wiring", lang.t("The fixture is not wired for this model. The panel got no power.")),
        ("wrong_password", lang.t("The name or the password is wrong.")),
    ];
    let words = by_code.into_iter().chain(WHOLE.map(|error| (error, lang.t(error))));
    (lang != Language::English).then(|| serde_json::Value::from_iter(words).to_string())
}
