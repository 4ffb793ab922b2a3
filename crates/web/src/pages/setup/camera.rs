//! The live picture, its meters, and what to turn next.

use maud::{Markup, html};
use panelsight_line::{
    Code,
    setup::{Finished, Overview, Session, SetupState, Task},
};
use panelsight_model::Pattern;
use panelsight_station::setup::{Advice, Focus, Histogram, LiveView, Move, Outline};

use crate::{pages::result::name, words::Language};

pub(super) fn tab(overview: &Overview, lang: Language) -> Markup {
    html! {
        div.guidance {
            div #advice role="status" {}
            button #view-on .primary type="button" { (lang.t("Light the panel")) }
            button #view-off type="button" hidden { (lang.t("Switch the panel off")) }
        }
        div.live {
            div.viewfinder {
                div.screen { div #picture hidden { img alt=(lang.t("The camera's latest frame")); svg #overlay {} } }
                fieldset.actions.while-live disabled {
                    select #live-pattern aria-label=(lang.t("Pattern")) {}
                    button type="button" data-zoom="0.5" aria-label=(lang.t("Zoom out")) { "−" }
                    output #zoom { "1×" }
                    button type="button" data-zoom="2" aria-label=(lang.t("Zoom in")) { "+" }
                    small { (lang.t("Click a place to zoom in on it.")) }
                }
            }
            div #meters {}
            @if overview.has_simulated_camera { (simulated_mount(lang)) }
        }
    }
}

fn simulated_mount(lang: Language) -> Markup {
    let rows = [
        [(Move::Left, "←", lang.t("Left")), (Move::Right, "→", lang.t("Right"))],
        [(Move::Up, "↑", lang.t("Up")), (Move::Down, "↓", lang.t("Down"))],
        [(Move::Smaller, "−", lang.t("Away")), (Move::Larger, "+", lang.t("Closer"))],
        [(Move::Anticlockwise, "↺", lang.t("Anticlockwise")), (Move::Clockwise, "↻", lang.t("Clockwise"))],
        [(Move::ShrinkLeft, "◁", lang.t("Shrink left")), (Move::ShrinkRight, "▷", lang.t("Shrink right"))],
        [(Move::ShrinkTop, "△", lang.t("Shrink top")), (Move::ShrinkBottom, "▽", lang.t("Shrink bottom"))],
        [
            (Move::FocusNearer, "◎", lang.t("Focus nearer")),
            (Move::FocusFarther, "∞", lang.t("Focus farther")),
        ],
    ];
    html! {
        fieldset #mount .while-live disabled {
            legend { (lang.t("Simulated camera")) }
            @for (step, sign, words) in rows.as_flattened() {
                button type="button" data-step=[serde_json::json!(step).as_str()] { (sign) " " (words) }
            }
        }
    }
}

pub(super) fn patterns(session: Option<&Session>, lang: Language) -> Markup {
    html! {
        @for pattern in session.iter().flat_map(|session| &session.patterns) {
            option value=(pattern) {
                @if let Pattern::Gray(level) = pattern { (lang.t("Gray")) " " (level) } @else { (name(&pattern.to_string(), lang)) }
            }
        }
    }
}

pub(super) fn advice(state: &SetupState, lang: Language) -> Markup {
    let say = |tone: &str, words: &str| html! { p.notice.(tone) { (words) } };
    match (&state.session, &state.finished) {
        (Some(Session { view: Some(view), is_view_behind, .. }), _) => html! {
            p.notice.(if view.advice == Advice::Done { "good" } else { "doubt" }) aria-busy=(is_view_behind) {
                (words_of(view.advice, lang))
                @if view.advice == Advice::Done { " " a href="#tab-calibration" { (lang.t("Calibration")) " →" } }
            }
        },
        (Some(Session { task: Task::View, .. }), _) => say("busy", lang.t("Powering on")),
        (Some(_), _) => say("busy", lang.t("The station is being calibrated.")),
        (None, Some(Finished { task: Task::View, outcome: Err(refusal), .. }))
            if refusal.code != Code::Cancelled =>
        {
            say("bad", &refusal.error)
        }
        (None, _) => say("neutral", lang.t("Seat a good unit and light it. Nothing is tested meanwhile.")),
    }
}

fn words_of(advice: Advice, lang: Language) -> &'static str {
    match advice {
        Advice::ShowGreen => lang.t("Show green to read the focus."),
        Advice::NoPanel => {
            lang.t("No lit panel is in view. Uncap the lens, and point the camera at the panel.")
        }
        Advice::OpenIris => lang.t("The longest exposure is too dark. Open the iris."),
        Advice::CloseIris => lang.t("The shortest exposure is too bright. Close the iris."),
        Advice::Move(Move::Left) => lang.t("Shift the camera so that the panel moves left."),
        Advice::Move(Move::Right) => lang.t("Shift the camera so that the panel moves right."),
        Advice::Move(Move::Up) => lang.t("Shift the camera so that the panel moves up."),
        Advice::Move(Move::Down) => lang.t("Shift the camera so that the panel moves down."),
        Advice::Move(Move::Larger) => lang.t("Move the camera closer."),
        Advice::Move(Move::Smaller) => lang.t("Move the camera away."),
        Advice::Move(Move::Clockwise) => lang.t("Turn the camera so that the panel turns clockwise."),
        Advice::Move(Move::Anticlockwise) => lang.t("Turn the camera so that the panel turns anticlockwise."),
        Advice::Move(Move::ShrinkLeft) => lang.t("Tilt the camera so that the panel's left side shrinks."),
        Advice::Move(Move::ShrinkRight) => lang.t("Tilt the camera so that the panel's right side shrinks."),
        Advice::Move(Move::ShrinkTop) => lang.t("Tilt the camera so that the panel's top side shrinks."),
        Advice::Move(Move::ShrinkBottom) => {
            lang.t("Tilt the camera so that the panel's bottom side shrinks.")
        }
        Advice::TooCoarse => lang.t("The camera has too few pixels to find a dot on this panel."),
        Advice::TurnFocus | Advice::Move(Move::FocusNearer | Move::FocusFarther) => {
            lang.t("Turn the focus ring, either way.")
        }
        Advice::KeepTurning => lang.t("Sharper. Keep turning the focus ring the same way."),
        Advice::TurnBack => lang.t("Softer. Turn the focus ring back."),
        Advice::LensTooSoft => {
            lang.t("This is the best focus, and a corner is still soft. Close the iris by a stop.")
        }
        Advice::Done => lang.t("Aim and focus are good. Lock the lens, and calibrate if anything has moved."),
    }
}

pub(super) fn meters(view: Option<&LiveView>, lang: Language) -> Markup {
    let (outline, focus) =
        (view.and_then(|view| view.outline.as_ref()), view.and_then(|view| view.focus.as_ref()));
    let figure = |text: Option<String>| text.unwrap_or("—".into());
    let tilt = |[across, down]: [f64; 2]| format!("↔ {across:+.1}%  ↕ {down:+.1}%");
    let facts = [
        (lang.t("Rotation"), outline.map(|outline| format!("{:+.1}°", outline.rotation_deg))),
        (lang.t("Tilt"), outline.and_then(|outline| outline.tilt_percent).map(tilt)),
        (lang.t("Exposure"), view.map(|view| format!("{:.2} ms", view.frame.exposure_us() / 1e3))),
        (lang.t("Clipped"), view.map(|view| format!("{:.2}%", 100.0 * view.histogram.clipped_share))),
    ];
    html! {
        h3 { (lang.fill("Blur, in panel pixels; under {} is needed", &[&Focus::MAX_BLUR])) }
        div.blurs {
            @for site in 0..5 {
                @let blur = focus.map(|focus| focus.blurs[site]);
                div.(blur.map_or("neutral", |blur| if blur < Focus::MAX_BLUR { "good" } else { "bad" })) {
                    b { (figure(blur.map(|blur| format!("{blur:.2}")))) }
                    // Half full at the limit, and never still however blurred.
                    i style={ "width:" (blur.map_or(0.0, |blur| (100.0 / (1.0 + blur / Focus::MAX_BLUR)).round())) "%" } {}
                }
            }
        }
        h3 { (lang.t("Margins, in sensor pixels")) }
        (margins(outline, lang))
        dl { @for (title, value) in facts { div { dt { (title) } dd { (figure(value)) } } } }
        h3 { (lang.t("Histogram")) }
        svg.histogram viewBox="0 0 1 1" preserveAspectRatio="none" { @if let Some(view) = view { (histogram(&view.histogram)) } }
    }
}

fn margins(outline: Option<&Outline>, lang: Language) -> Markup {
    let titles = [lang.t("Left"), lang.t("Right"), lang.t("Top"), lang.t("Bottom")];
    html! {
        dl.margins {
            @for (side, title) in titles.into_iter().enumerate() {
                div {
                    dt { (title) }
                    @match outline.map(|outline| outline.margins[side / 2][side % 2]) {
                        Some(Some(margin)) => dd { (margin.round()) },
                        Some(None) => dd { span.badge.bad { (lang.t("Cut off")) } },
                        None => dd { "—" },
                    }
                }
            }
        }
    }
}

/// On a logarithmic scale, since the few brightest samples are those that clip.
fn histogram(histogram: &Histogram) -> Markup {
    const DECADES: f64 = 5.0;
    let width = 1.0 / histogram.shares.len() as f64;
    let bar = |(bin, share): (usize, &f64)| {
        format!("M{:.4} 1v-{:.2}h{width:.4}V1", bin as f64 * width, (1.0 + share.log10() / DECADES).max(0.0))
    };
    html! { path d=(histogram.shares.iter().enumerate().map(bar).collect::<String>()) {} }
}

/// In sensor pixels.
pub(super) fn overlay(view: Option<&LiveView>) -> Markup {
    let Some(LiveView { outline: Some(outline), focus, frame, .. }) = view else { return html! {} };
    html! {
        polygon points=(outline.corners.map(|[x, y]| format!("{x:.1},{y:.1}")).join(" ")) {}
        @for [x, y] in focus.iter().flat_map(|focus| focus.sites) {
            circle cx=(x.round()) cy=(y.round()) r=(frame.size().0 / 50) {}
        }
    }
}
