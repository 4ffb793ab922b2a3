//! A station's cycle for people.

use panelsight_station::Cycle;

/// The characters that the whole cycle takes.
const WIDTH: f64 = 60.0;

pub fn text(cycle: &Cycle) -> String {
    let mut lines = vec![format!(
        "{:18}{:>7}{:>13}  # exposure  = settling, sending or power  . the rest",
        "", "ms", "unavoidable"
    )];
    for span in &cycle.spans {
        let unavoidable = span.exposure_ms + span.wait_ms;
        let mut bar = String::new();
        for (mark, end_ms) in [(' ', 0.0), ('#', span.exposure_ms), ('=', unavoidable), ('.', span.ms)] {
            let end = (WIDTH * (span.start_ms + end_ms.min(span.ms)) / cycle.total_ms).round() as usize;
            bar.extend(std::iter::repeat_n(mark, end.saturating_sub(bar.len())));
        }
        lines.push(format!("{:18}{:7.0}{unavoidable:13.0}  {bar}", span.what, span.ms).trim_end().into());
    }
    let Cycle { total_ms, unavoidable_ms, .. } = cycle;
    lines.push(format!("{:18}{total_ms:7.0}{unavoidable_ms:13.0}", "whole cycle"));
    lines.push(format!(
        "\nThe cycle is {:.2} times its unavoidable waits. Its devices were simulated.",
        total_ms / unavoidable_ms
    ));
    lines.join("\n")
}
