//! A camera's GenICam features, read and written as text.
//!
//! A label is a feature's name, with an entry of its selector if it has one: `BalanceRatio[Red]`.

use std::fmt;

use aravis::{
    GcAccessMode, GcBoolean, GcCategory, GcEnumEntry, GcEnumeration, GcFeatureNode, GcFloat, GcInteger,
    glib::{self, prelude::*},
    prelude::*,
};

pub(super) type Outcome<T> = Result<T, glib::Error>;

pub(super) struct Features {
    device: aravis::Device,
    /// Those that the camera shows its users, in its own order.
    pub names: Vec<String>,
}

pub(super) enum Kind {
    Boolean,
    Enumeration(Vec<String>),
    Integer([i64; 2]),
    Float { bounds: [f64; 2], unit: String },
}

/// The values that it takes.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean => write!(f, "true, false"),
            Self::Enumeration(entries) => write!(f, "{}", entries.join(", ")),
            Self::Integer([min, max]) => write!(f, "{min} to {max}"),
            Self::Float { bounds: [min, max], unit } => {
                write!(f, "{}", format!("{:?} to {:?} {unit}", *min as f32, *max as f32).trim_end())
            }
        }
    }
}

/// A feature as it is now.
pub(super) struct Feature {
    pub value: String,
    pub kind: Kind,
    /// Not one that only reports, as a temperature does.
    pub is_setting: bool,
    pub is_writable: bool,
}

impl Feature {
    /// The value that switches it off, if it is a switch.
    pub fn off(&self) -> Option<&'static str> {
        match &self.kind {
            Kind::Boolean => Some("false"),
            Kind::Enumeration(_) => self.offers("Off").then_some("Off"),
            Kind::Integer(_) | Kind::Float { .. } => None,
        }
    }

    pub fn offers(&self, entry: &str) -> bool {
        matches!(&self.kind, Kind::Enumeration(entries) if entries.iter().any(|own| own == entry))
    }

    /// The nearest number that it can hold.
    pub fn nearest(&self, number: f64) -> Option<f64> {
        match self.kind {
            Kind::Integer([min, max]) => Some(number.min(max as f64).max(min as f64)),
            Kind::Float { bounds: [min, max], .. } => Some(number.min(max).max(min)),
            Kind::Boolean | Kind::Enumeration(_) => None,
        }
    }

    fn of(node: &GcFeatureNode) -> Outcome<Option<Self>> {
        let access = node.actual_access_mode();
        if access == GcAccessMode::Wo || !node.is_implemented()? || !node.is_available()? {
            return Ok(None);
        }
        let (value, kind) = if let Some(choice) = node.downcast_ref::<GcEnumeration>() {
            (entry_of(choice)?, Kind::Enumeration(entries(choice)?))
        } else if let Some(switch) = node.downcast_ref::<GcBoolean>() {
            (switch.value()?.to_string(), Kind::Boolean)
        } else if let Some(float) = node.dynamic_cast_ref::<GcFloat>() {
            let unit = float.unit().unwrap_or_default().into();
            // A camera holds no more digits than these.
            (
                (float.value()? as f32).to_string(),
                Kind::Float { bounds: [GcFloatExt::min(float)?, GcFloatExt::max(float)?], unit },
            )
        } else if let Some(integer) = node.dynamic_cast_ref::<GcInteger>() {
            (
                integer.value()?.to_string(),
                Kind::Integer([GcIntegerExt::min(integer)?, GcIntegerExt::max(integer)?]),
            )
        } else {
            return Ok(None);
        };
        let is_setting = access == GcAccessMode::Rw;
        Ok(Some(Self { value, kind, is_setting, is_writable: is_setting && !node.is_locked()? }))
    }
}

fn entries(choice: &GcEnumeration) -> Outcome<Vec<String>> {
    Ok(choice.dup_available_string_values()?.into_iter().map(String::from).collect())
}

/// Aravis's own call gives a null pointer, and no error, for a number that no entry has.
fn entry_of(choice: &GcEnumeration) -> Outcome<String> {
    let number = choice.int_value()?;
    let has_number = |entry: &GcFeatureNode| {
        entry.downcast_ref().is_some_and(|entry: &GcEnumEntry| entry.value() == Ok(number))
    };
    let name = choice.entries().into_iter().find(has_number).and_then(|entry| entry.name());
    Ok(name.map_or(number.to_string(), String::from))
}

impl Features {
    pub fn new(device: aravis::Device) -> Self {
        let (mut names, mut seen, mut waiting) = (Vec::new(), Vec::new(), vec![glib::GString::from("Root")]);
        while let Some(name) = waiting.pop() {
            if seen.contains(&name) {
                continue;
            }
            match device.feature(&name).and_downcast::<GcCategory>() {
                Some(category) => waiting.extend(category.features().into_iter().rev()),
                None => names.push(name.to_string()),
            }
            seen.push(name);
        }
        Self { device, names }
    }

    /// By the standard's naming: `TriggerSelector` for `TriggerMode`, and `GainSelector` for `GainRaw`.
    fn selector(&self, name: &str) -> Option<GcEnumeration> {
        let stem = ["Abs", "Raw", "Mode", "Enable"].iter().find_map(|end| name.strip_suffix(end));
        self.device.feature(&format!("{}Selector", stem.unwrap_or(name))).and_downcast()
    }

    pub fn labels(&self, name: &str) -> Vec<String> {
        let selector = self.selector(name).filter(|selector| selector.is_available() == Ok(true));
        match selector.and_then(|selector| entries(&selector).ok()).unwrap_or_default() {
            entries if entries.len() < 2 => vec![name.into()],
            entries => entries.iter().map(|entry| format!("{name}[{entry}]")).collect(),
        }
    }

    /// Leaves the selector as it was, since some makers' selectors are settings too.
    fn visit<T>(&self, label: &str, work: impl FnOnce(&GcFeatureNode) -> Outcome<T>) -> Outcome<Option<T>> {
        let selected = label.strip_suffix(']').and_then(|label| label.split_once('['));
        let name = selected.map_or(label, |(name, _)| name);
        let Some(node) = self.device.feature(name).and_downcast::<GcFeatureNode>() else { return Ok(None) };
        let Some((_, entry)) = selected else { return work(&node).map(Some) };
        let Some(selector) = self.selector(name) else { return Ok(None) };
        let before = selector.int_value()?;
        let outcome = selector.set_string_value(entry).and_then(|()| work(&node));
        selector.set_int_value(before).and(outcome).map(Some)
    }

    /// `None` unless it is a number or a choice, and can be read. Cameras list many features that cannot.
    pub fn read(&self, label: &str) -> Option<Feature> {
        self.visit(label, Feature::of).ok().flatten().flatten()
    }

    pub fn write(&self, label: &str, value: &str) -> Outcome<()> {
        self.visit(label, |node| node.set_value_from_string(value)).map(drop)
    }

    /// Each label of each feature whose name is `wanted`, read when it is reached.
    pub fn matching(&self, wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = (String, Feature)> {
        let labels = self.names.iter().filter(move |name| wanted(name)).flat_map(|name| self.labels(name));
        labels.filter_map(|label| self.read(&label).map(|feature| (label, feature)))
    }
}
