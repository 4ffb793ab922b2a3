//! A form's edits made in a spec's text, which keeps its comments and its layout.

use std::path::Path;

use panelsight_judge::Spec;
use toml_edit::{DocumentMut, InlineTable, Item, Table, Value};

use super::{Edits, Field, SpecSource, spec_form};
use crate::{StationError, error::Result};

/// A change of a spec that has been checked, and not yet saved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Draft {
    pub before: Spec,
    pub after: Spec,
    /// Such as `limits.luminance.min: 500 → 550`.
    pub changes: Vec<String>,
    pub(super) text: String,
}

fn refused(why: impl Into<String>) -> StationError {
    StationError::Refused(why.into())
}

fn changed_meanwhile() -> StationError {
    refused("the spec has been changed meanwhile; load the page again, and make the change anew")
}

impl Draft {
    /// `seen_sha256` is that of the spec whose form was filled in.
    pub fn new(source: &SpecSource, seen_sha256: &str, edits: &Edits) -> Result<Self> {
        let (alone, file) = (source.read_alone()?, source.file());
        let before = source.with_plan(alone.clone())?;
        if before.stamp().sha256 != seen_sha256 {
            return Err(changed_meanwhile());
        }
        let start =
            if file.is_some() { alone.text().into() } else { format!("extends = \"{}\"\n", alone.model()) };
        let mut document: DocumentMut = start.parse().map_err(|error| refused(format!("{error}")))?;
        let (fields, mut changed) = (fields_of(&before), Vec::new());
        for (name, typed) in edits {
            let unknown = || refused(format!("the form has no field `{name}`; load the page again"));
            let field = fields.iter().find(|field| field.name() == *name).ok_or_else(unknown)?;
            let value = typed_value(field, typed)?;
            if text_of(value.as_ref()) != field.value {
                write(&mut document, &before, field, value.clone()).ok_or_else(changed_meanwhile)?;
                changed.push((field, value));
            }
        }
        let after = source.with_plan(read(document.clone(), file.as_deref())?)?;
        let (mut changes, now) = (Vec::new(), fields_of(&after));
        for (field, asked) in changed {
            let value = now.iter().find(|other| other.keys == field.keys).map_or("", |other| &other.value);
            // An empty detection setting is its usual value.
            if asked.is_none() && !value.is_empty() && field.keys[0] != "detection" {
                return Err(refused(format!(
                    "{}: {value} is inherited, and cannot be left empty; give a value that every unit meets",
                    field.name()
                )));
            }
            let [old, new] = [&*field.value, value].map(|text| if text.is_empty() { "none" } else { text });
            changes.extend((old != new).then(|| format!("{}: {old} → {new}", field.name())));
        }
        if changes.is_empty() {
            return Err(refused("nothing differs from the spec in force; change a value first"));
        }
        Ok(Self { before, after, changes, text: document.to_string() })
    }

    pub(super) fn check_current(&self, source: &SpecSource) -> Result<()> {
        if source.read()?.stamp() == self.before.stamp() { Ok(()) } else { Err(changed_meanwhile()) }
    }
}

fn fields_of(spec: &Spec) -> Vec<Field> {
    spec_form(spec).into_iter().flat_map(|section| section.fields).collect()
}

/// Absent if nothing was typed. Only a band's `allow` takes a word, which the spec then checks.
fn typed_value(field: &Field, typed: &str) -> Result<Option<Value>> {
    let typed = typed.trim();
    Ok(Some(match (typed.parse::<i64>(), typed.parse::<f64>()) {
        _ if typed.is_empty() => return Ok(None),
        (Ok(whole), _) => whole.into(),
        (_, Ok(number)) if number.is_finite() => number.into(),
        _ if field.name().ends_with(".allow") => typed.into(),
        _ => {
            return Err(refused(format!("{}: `{typed}` is no number; write one such as 0.25", field.name())));
        }
    }))
}

/// As a [`Field`] shows it.
fn text_of(value: Option<&Value>) -> String {
    match value {
        Some(Value::Integer(whole)) => whole.value().to_string(),
        Some(Value::Float(number)) => number.value().to_string(),
        other => other.and_then(Value::as_str).unwrap_or_default().into(),
    }
}

fn write(document: &mut DocumentMut, spec: &Spec, field: &Field, value: Option<Value>) -> Option<()> {
    let keys: Vec<&str> = field.keys.iter().map(String::as_str).collect();
    if let [table, clause, _, ..] = keys[..] {
        // An array is replaced whole, so the file needs all the rows in order to change one.
        if field.band.is_some() && table_at(document, &[table, clause])?.get("bands").is_none() {
            let bands = spec.settings()[table][clause]["bands"].take();
            let rows = bands
                .as_array()?
                .iter()
                .map(|band| Some(format!("  {},\n", toml::Value::try_from(band).ok()?)));
            let bands = format!("[\n{}]", rows.collect::<Option<String>>()?).parse().ok()?;
            set(document, &[table, clause, "bands"], Some(bands))?;
        }
        // The limit is no longer the vendor's.
        set(document, &[table, clause, "assumed"], Some(true.into()))?;
    }
    set(document, &keys, value)
}

/// Sets or removes the value that these keys lead to. Absent if something else than a table is in the way.
pub(super) fn set(document: &mut DocumentMut, keys: &[&str], value: Option<Value>) -> Option<()> {
    let (key, parents) = keys.split_last()?;
    let table = table_at(document, parents)?.as_table_like_mut()?;
    match (table.get_mut(key), value) {
        (Some(item), Some(value)) => replace(item, value),
        (None, Some(value)) => _ = table.insert(key, Item::Value(value)),
        (_, None) => _ = table.remove(key),
    }
    Some(())
}

/// Keeps the comment that follows it.
pub(super) fn replace(item: &mut Item, mut value: Value) {
    item.as_value().into_iter().for_each(|old| value.decor_mut().clone_from(old.decor()));
    *item = Item::Value(value);
}

/// Makes the tables that are not there yet.
fn table_at<'a>(document: &'a mut DocumentMut, keys: &[&str]) -> Option<&'a mut Item> {
    keys.iter().try_fold(document.as_item_mut(), |parent, key| {
        if !parent.is_table_like() {
            return parent.get_mut(key.parse::<usize>().ok()?);
        }
        let mut table = Table::new();
        table.set_implicit(true);
        let new = if parent.is_table() { Item::Table(table) } else { Item::Value(InlineTable::new().into()) };
        Some(parent.as_table_like_mut()?.entry(key).or_insert(new))
    })
}

/// Checks a text as if it were in its file, from whose folder it extends another.
fn read(mut document: DocumentMut, file: Option<&Path>) -> Result<Spec> {
    let base = document.get("extends").and_then(Item::as_str).filter(|base| Spec::built_in(base).is_err());
    if let Some((base, folder)) = base.zip(file.and_then(Path::parent)) {
        let base = folder.join(base).to_string_lossy().into_owned();
        set(&mut document, &["extends"], Some(base.into()));
    }
    Ok(Spec::from_toml(&document.to_string())?)
}
