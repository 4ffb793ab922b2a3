//! What the commands on a stored record share: the spec to judge it by, and taking turns to add to it.

use std::{fs::File, path::Path};

use anyhow::{Context, ensure};
use panelsight_judge::Spec;
use panelsight_model::{Record, Verdict};

use crate::output;

/// The spec that was asked for, or else the built-in one of the record's model, if it fits the record.
pub fn spec_for(record: &Record, path: &Path, asked_for: Option<Spec>) -> anyhow::Result<Spec> {
    let spec = asked_for.map_or_else(|| Spec::built_in(&record.model), Ok);
    spec.and_then(|spec| spec.fits(record).map(|()| spec)).with_context(|| path.display().to_string())
}

/// The same for a command that builds on the record's verdict, which must not drift towards a pass: a site's
/// spec is not swapped for the vendor's unasked, and a clause that was missing stays required.
pub fn spec_to_go_on_with(record: &Record, path: &Path, asked_for: Option<Spec>) -> anyhow::Result<Spec> {
    let was_asked_for = asked_for.is_some();
    let spec = spec_for(record, path, asked_for)?;
    if is_judged_by(record, &spec) {
        return Ok(spec);
    }
    let spec = spec.still_requiring(record)?;
    ensure!(
        was_asked_for || is_judged_by(record, &spec),
        "{}: it was not judged by today's built-in spec of {}; name the spec to use with --spec",
        path.display(),
        spec.model()
    );
    Ok(spec)
}

/// True of a record that was never judged, too.
fn is_judged_by(record: &Record, spec: &Spec) -> bool {
    record.spec.as_ref().is_none_or(|stamp| spec.succeeds(&stamp.sha256))
}

/// Judges a record, and says so if another spec had held more against it.
pub fn judge_again(record: &mut Record, path: &Path, spec: &Spec) {
    let earlier = record.verdict.filter(|_| !is_judged_by(record, spec)).unwrap_or(Verdict::Pass);
    spec.judge(record);
    if record.verdict.is_some_and(|verdict| verdict < earlier) {
        output::remark(&format!("note: {}: another spec judged it `{earlier}`", path.display()));
    }
}

/// Locks a record's folder while the result lives, so that two commands that add to the record both reach it.
/// A file system without locks is no reason to refuse.
pub fn lock_beside(record: &Path) -> Option<File> {
    let folder = File::open(record.canonicalize().ok()?.parent()?).ok()?;
    folder.lock().ok().map(|()| folder)
}
