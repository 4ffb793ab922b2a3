//! The shift's counts and its latest units. `assets/shift.js` knows when the shift began.

use std::sync::Arc;

use axum::{extract::State, response::Html};
use jiff::{SignedDuration, Timestamp, ZonedDateTime};
use maud::html;
use panelsight_model::Verdict;

use super::{Page, badge, on_the_clock};
use crate::{
    query::Asked,
    refusal::{Code, Result},
    server::App,
    words::Language,
};

const RECENT_UNITS: usize = 8;
/// A shift that began longer ago was not ended, and the counts are then those of the day.
const MAX_SHIFT: SignedDuration = SignedDuration::from_hours(16);

pub(crate) async fn shift(State(app): State<Arc<App>>, asked: Asked, lang: Language) -> Result<Page> {
    app.work(move |app| {
        let now = ZonedDateTime::now();
        let midnight = now.start_of_day().map_err(|error| Code::Internal.because(error))?.timestamp();
        let is_running = |since: &Timestamp| (SignedDuration::ZERO..MAX_SHIFT).contains(&now.timestamp().duration_since(*since));
        let since = asked.parsed("since")?.filter(is_running).unwrap_or(midnight);
        // The browser's clock may differ from the one that dates the runs.
        let since = if asked.has("begin") { now.timestamp() } else { since };
        let units = app.store.units_since(&app.line()?.name, since)?;
        let count = |verdict| units.iter().filter(|(_, standing)| *standing == verdict).count();
        let (passed, failed) = (count(Verdict::Pass), count(Verdict::Fail));
        let part = html! {
            div #counts data-since=(since) {
                h2 { (lang.fill("Units since {}", &[&on_the_clock(since, "%H:%M")])) }
                dl {
                    div { dt { (lang.t("Tested")) } dd #tested { (units.len()) } }
                    div.good { dt { (lang.t("Passed")) } dd #passed { (passed) } }
                    div.bad { dt { (lang.t("Failed")) } dd #failed { (failed) } }
                    div.doubt { dt { (lang.t("Undecided")) } dd #undecided { (units.len() - passed - failed) } }
                }
            }
            div #recent {
                h2 { (lang.t("Recent units")) }
                @if units.is_empty() { p.soft { (lang.t("None yet")) } }
                @for (run, standing) in units.iter().take(RECENT_UNITS) {
                    a href={ "/runs/" (run.id) } title={ (run.serial) " · " (on_the_clock(run.finished_at, "%H:%M:%S")) } {
                        span.tail { bdi { (run.serial) } } (badge(Some(*standing), lang))
                    }
                }
            }
        };
        Ok(Html(part.into_string()))
    })
    .await
}
