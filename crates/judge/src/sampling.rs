//! How a spec has its lots sampled.

use panelsight_analysis::sampling::{Aql, Class, History, Level, Scheme};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Spec, SpecError};

/// How a lot is sampled, by ISO 2859-1.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Sampling {
    /// The datasheet's section number.
    #[serde(default)]
    pub section: String,
    /// I, II, III, or S-1 to S-4.
    #[schemars(with = "String")]
    pub level: Level,
    /// The AQL, in percent, of units with a major defect.
    #[schemars(with = "f64")]
    pub major: Aql,
    /// The AQL, in percent, of units with a minor defect.
    #[schemars(with = "f64")]
    pub minor: Aql,
    /// The AQL, in percent, of units with either.
    #[schemars(with = "Option<f64>")]
    pub total: Option<Aql>,
}

impl Spec {
    /// The spec's level and AQLs, under the inspection that `history` calls for.
    pub fn scheme<'a>(&self, history: &'a History) -> Result<Scheme<'a>, SpecError> {
        let Some(&Sampling { level, major, minor, total, .. }) = self.sampling() else {
            let message = format!("the spec of {} has no AQLs; add a [sampling] table", self.model());
            return Err(SpecError::Mismatch(message));
        };
        let mut aqls = vec![(Class::Major, major), (Class::Minor, minor)];
        aqls.extend(total.map(|aql| (Class::Total, aql)));
        Ok(Scheme::new(level, aqls, history))
    }
}
