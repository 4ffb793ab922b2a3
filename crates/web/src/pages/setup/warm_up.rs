//! The choice between the datasheet's full warm-up and the corrected one.

use maud::{Markup, html};
use panelsight_station::setup::{Curve, WarmUpStatus};

use crate::words::Language;

pub(super) fn choice(status: &WarmUpStatus, lang: Language) -> Markup {
    let remark = match status.curve {
        Curve::Measured => None,
        Curve::Needless => Some(lang.t("This station's warm-up is too short for the choice to matter.")),
        Curve::Missing => Some(lang.t("The calibration has not followed this warm-up, so every unit waits. Calibrate again, on a cold unit.")),
        Curve::Flat => Some(lang.t("The reference unit hardly changed as it warmed. If it was warm already, calibrate again on a cold one.")),
    };
    let option = |corrects: bool, words: Markup| {
        html! {
            label.answer { input type="radio" name="warm-up" value=(corrects) checked[status.is_corrected == corrects]; span { (words) } }
        }
    };
    html! {
        h2 { (lang.t("Warm-up")) }
        div #warm-up .good role="radiogroup" aria-label=(lang.t("Warm-up")) {
            (option(true, html! {
                b { (lang.t("Corrected")) } " " span.badge { (lang.t("Recommended")) } br;
                (lang.t("A cold unit's readings are corrected by the reference unit's warm-up. Only a unit near a limit waits."))
            }))
            (option(false, html! {
                b { (lang.t("Full")) } br; (lang.fill("Every unit waits {} s.", &[&status.wait.as_secs_f64()]))
            }))
        }
        @if let Some(remark) = remark { p.notice.(if status.curve == Curve::Needless { "neutral" } else { "doubt" }) { (remark) } }
        @if !status.is_kept { p.soft { (lang.t("With no station file, the choice lasts until the station stops.")) } }
    }
}
