//! The operator's choice of model. `assets/model.js` sends it.

use maud::{Markup, html};
use panelsight_line::Line;

use crate::words::Language;

/// Empty at a station of one model.
pub(super) fn chooser(line: &Line, lang: Language) -> Markup {
    let (models, current) = (line.models(), line.spec());
    html! {
        @if models.all().len() > 1 {
            label {
                (lang.t("Model"))
                select #model-choice data-title=(lang.t("Model")) {
                    @for model in models.all() {
                        option value=(model.name()) selected[model.name() == current.model()] { (model.name()) }
                    }
                }
            }
        }
    }
}
