//! Lays one spec file over another, keeping track of the line that each value came from.

use serde::Deserialize;
use toml::{
    Spanned,
    de::{DeTable, DeValue, Deserializer},
};

use super::{Problem, Tables};
use crate::SpecError;

/// Of spec files. One that names no format is of the first.
pub(super) const FORMAT: u32 = 1;
/// Keys of a clause that a site can change and leave the limit the vendor's.
const WORDING: [&str; 6] = ["title", "section", "note", "by", "scope", "assumed"];
/// Keys that exclude each other, so that a new one takes the place of the others.
const RIVALS: [&[&str]; 4] =
    [&["min", "above"], &["max", "below"], &["current_ma", "voltage_v"], &["share", "size_mm", "outside"]];
/// An error quotes this much of its line.
const QUOTED_CHARACTERS: usize = 160;

#[derive(Clone, Debug)]
pub(crate) struct Layer {
    /// Empty for settings that come from no file, and so have no line to point at.
    pub(crate) name: String,
    pub(crate) text: String,
}

impl Layer {
    /// What the layer extends, and where it says so. A layer of another format is refused.
    pub(super) fn extends(&self) -> Result<Option<(String, usize)>, SpecError> {
        #[derive(Deserialize)]
        struct Head {
            format: Option<Spanned<u32>>,
            extends: Option<Spanned<String>>,
        }
        let head: Head = toml::from_str(&self.text)
            .map_err(|error| self.error(error.span().map_or(0, |span| span.start), error.message()))?;
        if let Some(format) = head.format.filter(|format| *format.get_ref() != FORMAT) {
            let remedy = if *format.get_ref() > FORMAT { "upgrade panelsight" } else { "write `format = 1`" };
            let message =
                format!("this program reads specs of format {FORMAT}, not {}; {remedy}", format.get_ref());
            return Err(self.error(format.span().start, &message));
        }
        Ok(head.extends.map(|base| (base.get_ref().clone(), base.span().start)))
    }

    pub(super) fn error(&self, offset: usize, message: &str) -> SpecError {
        SpecError::Invalid { problems: vec![self.point(offset, message)] }
    }

    fn point(&self, offset: usize, message: &str) -> String {
        if self.name.is_empty() {
            return message.into();
        }
        let line = self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        let quote: String =
            self.text.lines().nth(line).unwrap_or("").trim().chars().take(QUOTED_CHARACTERS).collect();
        let place = format!("{}:{}: {message}", self.name, line + 1);
        if quote.is_empty() { place } else { format!("{place}\n    {quote}") }
    }
}

/// The layers as one table. Spans count through their texts laid end to end.
pub(crate) struct Merged<'a> {
    layers: &'a [Layer],
    root: DeTable<'a>,
    problems: Vec<String>,
}

impl<'a> Merged<'a> {
    /// `texts` holds the layers' texts, each behind enough spaces to give it spans of its own.
    pub(crate) fn new(layers: &'a [Layer], texts: &'a mut Vec<String>) -> Result<Self, SpecError> {
        for layer in layers {
            texts.push(" ".repeat(texts.last().map_or(0, |text| text.len() + 1)) + &layer.text);
        }
        let mut merged = Self { layers, root: DeTable::new(), problems: Vec::new() };
        for text in texts {
            let table = DeTable::parse(text).map_err(|error| merged.toml_error(&error))?;
            merged.lay(table.into_inner());
        }
        match merged.problems.is_empty() {
            true => Ok(merged),
            false => Err(SpecError::Invalid { problems: merged.problems }),
        }
    }

    pub(crate) fn read<T: Deserialize<'a>>(&self) -> Result<T, SpecError> {
        let top = self.top_layer_start();
        let root = Spanned::new(top..top, self.root.clone());
        T::deserialize(Deserializer::from(root)).map_err(|error| self.toml_error(&error))
    }

    /// Where a clause first appears, which gives the clauses their order.
    pub(crate) fn position(&self, table: Tables, id: &str) -> usize {
        let clauses = self.root.get(table.key()).and_then(|value| value.get_ref().as_table());
        clauses.and_then(|clauses| clauses.get_key_value(id)).map_or(usize::MAX, |(key, _)| key.span().start)
    }

    /// Whether one top-level table was last written in an earlier layer than another.
    pub(crate) fn is_older(&self, key: &str, than: &str) -> bool {
        let layer = |key: &str| Some(self.locate(self.root.get(key)?.span().start)?.0);
        layer(key) < layer(than)
    }

    pub(crate) fn error(&self, problems: &[Problem]) -> SpecError {
        SpecError::Invalid { problems: problems.iter().map(|problem| self.explain(problem)).collect() }
    }

    pub(crate) fn whole_error(&self, message: &str) -> SpecError {
        SpecError::Invalid { problems: vec![self.point(self.top_layer_start(), message)] }
    }

    fn explain(&self, problem: &Problem) -> String {
        let (mut offset, mut names) = (self.top_layer_start(), Vec::new());
        let mut value: Option<&Spanned<DeValue>> = None;
        for key in &problem.keys {
            let inner = match value.map(Spanned::get_ref) {
                None => self.root.get(key.as_str()),
                Some(DeValue::Array(items)) => key.parse().ok().and_then(|index: usize| items.get(index)),
                Some(table) => table.get(key.as_str()),
            };
            if !value.is_some_and(|outer| outer.get_ref().is_array()) {
                names.push(key.as_str());
            }
            let Some(inner) = inner else { break };
            (offset, value) = (inner.span().start, Some(inner));
        }
        let separator = if names.is_empty() { "" } else { ": " };
        self.point(offset, &format!("{}{separator}{}", names.join("."), problem.message))
    }

    fn top_layer_start(&self) -> usize {
        self.layers.iter().rev().skip(1).map(|layer| layer.text.len() + 1).sum()
    }

    fn toml_error(&self, error: &toml::de::Error) -> SpecError {
        let offset = error.span().map_or(self.top_layer_start(), |span| span.start);
        SpecError::Invalid { problems: vec![self.point(offset, error.message())] }
    }

    /// The layer that an offset lies in, and the offset within it.
    fn locate(&self, mut offset: usize) -> Option<(usize, usize)> {
        for (index, layer) in self.layers.iter().enumerate() {
            match offset.checked_sub(layer.text.len() + 1) {
                Some(rest) => offset = rest,
                None => return Some((index, offset)),
            }
        }
        None
    }

    fn point(&self, offset: usize, message: &str) -> String {
        self.locate(offset)
            .map_or(message.into(), |(index, offset)| self.layers[index].point(offset, message))
    }

    fn lay(&mut self, mut over: DeTable<'a>) {
        over.remove("format");
        over.remove("extends");
        for id in over.get("remove").and_then(|ids| ids.get_ref().as_array()).into_iter().flatten() {
            self.remove_clause(id);
        }
        let model = |table: &DeTable| table.get("model")?.get_ref().as_str().map(str::to_owned);
        match (model(&self.root), model(&over)) {
            (Some(base), Some(own)) if !base.eq_ignore_ascii_case(&own) => drop(self.root.remove("source")),
            (Some(_), _) => mark_as_assumed(&mut over),
            (None, _) => {}
        }
        for key in ["require", "remove"] {
            let earlier = self.root.get(key).and_then(|list| list.get_ref().as_array());
            if let (Some(earlier), Some(DeValue::Array(later))) =
                (earlier, over.get_mut(key).map(Spanned::get_mut))
            {
                earlier.iter().for_each(|name| later.push(name.clone()));
            }
        }
        overlay(&mut self.root, over);
    }

    fn remove_clause(&mut self, id: &Spanned<DeValue>) {
        let name = id.get_ref().as_str().unwrap_or_default();
        let removed =
            Tables::ALL.iter().any(|table| match self.root.get_mut(table.key()).map(Spanned::get_mut) {
                Some(DeValue::Table(clauses)) => clauses.remove(name).is_some(),
                _ => false,
            });
        if !removed {
            let message =
                format!("the extended spec has no clause `{name}`; `panelsight spec show` lists them");
            self.problems.push(self.point(id.span().start, &message));
        }
    }
}

/// A limit that a site changes or adds is no longer the vendor's.
fn mark_as_assumed(over: &mut DeTable) {
    for table in Tables::ALL {
        let Some(DeValue::Table(clauses)) = over.get_mut(table.key()).map(Spanned::get_mut) else { continue };
        for (id, clause) in clauses.iter_mut() {
            let DeValue::Table(clause) = clause.get_mut() else { continue };
            let changed = clause.keys().any(|key| !WORDING.contains(&key.get_ref().as_ref()));
            if changed && !clause.contains_key("assumed") {
                let yes = Spanned::new(id.span(), DeValue::Boolean(true));
                clause.insert(Spanned::new(id.span(), "assumed".into()), yes);
            }
        }
    }
}

/// Tables merge key by key. Everything else is replaced whole.
fn overlay<'a>(base: &mut DeTable<'a>, over: DeTable<'a>) {
    // Under [symbols] and the like, keys are the user's own names and hold words.
    let is_setting =
        |key: &str| over.get(key).is_some_and(|value| key == "outside" || !value.get_ref().is_str());
    for rivals in RIVALS.iter().filter(|rivals| rivals.iter().any(|key| is_setting(key))) {
        for rival in rivals.iter().filter(|key| !over.contains_key(**key)) {
            base.remove(*rival);
        }
    }
    for (key, value) in over {
        let span = value.span();
        match (base.get_mut(&key), value.into_inner()) {
            (Some(old), DeValue::Table(new)) if old.get_ref().is_table() => {
                if let DeValue::Table(table) = old.get_mut() {
                    overlay(table, new);
                    *old = Spanned::new(span, DeValue::Table(std::mem::take(table)));
                }
            }
            (_, value) => drop(base.insert(key, Spanned::new(span, value))),
        }
    }
}
