//! The steps of a guided calibration.

use maud::{Markup, html};
use panelsight_line::setup::{Prompt, Session, Task};
use panelsight_model::{PanelGeometry, Pattern, PointMm};
use panelsight_station::Request;

use crate::{pages::result::name, words::Language};

/// The serial's field is a search's, into which a scan may go.
pub(super) fn start(lang: Language) -> Markup {
    html! {
        form #calibrate .fields autocomplete="off" {
            label.wide { (lang.t("Serial of a good unit")) input #good-serial type="search" required maxlength="200" spellcheck="false"; }
            button.primary value="calibrate" { (lang.t("Calibrate")) }
            button value="add_good_unit" { (lang.t("Add as one more good unit")) }
            small { (lang.t("Calibrate on a unit that is cold, so that its warm-up can be measured.")) }
        }
        form #prompt autocomplete="off" {}
    }
}

pub(super) fn prompt(session: Option<&Session>, panel: &PanelGeometry, lang: Language) -> Markup {
    let Some(session) = session.filter(|session| session.task != Task::View) else { return html! {} };
    let give_up = html! { button #give-up type="button" { (lang.t("Stop")) } };
    let Some(Prompt { number, request, is_repeated, .. }) = &session.prompt else {
        return html! {
            p role="status" { (lang.t("The station is working. The warm-up comes first, and may take minutes.")) }
            div.actions { progress {} (give_up) }
        };
    };
    html! {
        small { (lang.fill("Step {}", &[number])) }
        p role="status" data-number=(number) { (words_of(*request, lang)) }
        @if let Request::PlaceMeter(at) = request { (ring(*at, panel)) }
        @if *is_repeated { p.notice.bad { (lang.t("That was not a reading. Type three numbers.")) } }
        div.actions {
            @if matches!(request, Request::TypeReading(_)) { input.wide #reading placeholder="512 0.313 0.329" aria-label="cd/m², x, y"; }
            button #next .primary { (lang.t("Continue")) }
            (give_up)
        }
    }
}

fn words_of(request: Request, lang: Language) -> String {
    let reading = |pattern: Pattern| {
        lang.fill("{}: type the meter's cd/m², x and y.", &[&name(&pattern.to_string(), lang)])
    };
    match request {
        Request::PlaceMeter(at) => lang.fill(
            "Put the meter square on the ring, at {} mm.",
            &[&format!("{:.1}, {:.1}", at.x_mm, at.y_mm)],
        ),
        Request::TypeReading(pattern @ (Pattern::Black | Pattern::Gray(_))) => {
            format!("{} {}", reading(pattern), lang.t("If it is too dim, leave the field empty."))
        }
        Request::TypeReading(pattern) => reading(pattern),
        other => lang.t(&other.to_string()).into(),
    }
}

fn ring(at: PointMm, panel: &PanelGeometry) -> Markup {
    let (width, height) = (panel.width_mm(), panel.height_mm());
    html! {
        svg.ring viewBox={ "0 0 " (width) " " (height) } aria-hidden="true" {
            rect width=(width) height=(height) {}
            circle cx=(at.x_mm) cy=(at.y_mm) r=(width.min(height) / 10.0) {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stations_own_requests_are_translated() {
        for request in [Request::SeatUnit, Request::CapLens, Request::ShowFlat, Request::ClearLens] {
            assert!(!words_of(request, Language::Simplified).is_ascii(), "{request}");
        }
    }
}
