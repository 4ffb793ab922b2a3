//! The operator's language. `assets/words.tsv` has each English phrase in simplified and traditional Chinese.

use std::{collections::HashMap, fmt::Display, sync::LazyLock};

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, Uri, request::Parts},
};

use crate::{access::cookie, query::Asked, refusal::Refusal};

static WORDS: LazyLock<HashMap<&str, [&str; 2]>> = LazyLock::new(|| {
    let entry = |line: &'static str| {
        let (english, chinese) = line.split_once('\t')?;
        Some((english, chinese.split_once('\t')?.into()))
    };
    include_str!("../assets/words.tsv").lines().filter_map(entry).collect()
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Language {
    #[default]
    English,
    Simplified,
    Traditional,
}

impl Language {
    pub const ALL: [Self; 3] = [Self::English, Self::Simplified, Self::Traditional];

    pub fn tag(self) -> &'static str {
        ["en", "zh-Hans", "zh-Hant"][self as usize]
    }

    pub fn own_name(self) -> &'static str {
        ["English", "简体", "繁體"][self as usize]
    }

    /// What has no translation, such as a site's own clause, stays as it is.
    pub fn t(self, english: &str) -> &str {
        match (self, WORDS.get(english)) {
            (Self::Simplified, Some([simplified, _])) => simplified,
            (Self::Traditional, Some([_, traditional])) => traditional,
            _ => english,
        }
    }

    /// Translates, and puts a value in the place of each `{}`.
    pub fn fill(self, english: &str, values: &[&dyn Display]) -> String {
        panelsight_report::fill(self.t(english), values)
    }

    /// The one in the address, or else the one chosen before, or else the browser's.
    pub fn of(address: &Uri, headers: &HeaderMap) -> Result<Self, Refusal> {
        let asked = Asked::of(address)?;
        let accepted =
            headers.get("accept-language").and_then(|value| value.to_str().ok()).unwrap_or_default();
        let mut tags = asked
            .text("lang")
            .into_iter()
            .chain(cookie(headers, "panelsight_lang"))
            .chain(accepted.split(','));
        Ok(tags.find_map(Self::of_tag).unwrap_or_default())
    }

    fn of_tag(tag: &str) -> Option<Self> {
        match tag.trim().to_ascii_lowercase().split(['-', ';']).collect::<Vec<_>>()[..] {
            ["zh", "hant" | "tw" | "hk" | "mo", ..] => Some(Self::Traditional),
            ["zh", ..] => Some(Self::Simplified),
            ["en", ..] => Some(Self::English),
            _ => None,
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Language {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        Self::of(&parts.uri, &parts.headers)
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    use super::*;

    #[test]
    fn taiwan_gets_traditional_characters() {
        let stop = |tag| Language::of_tag(tag).map(|language| language.t("Stop"));
        assert_eq!(["en-GB", "de"].map(stop), [Some("Stop"), None]);
        let testing = |tag| Language::of_tag(tag).unwrap().t("Testing");
        assert_eq!([" zh-TW;q=0.9", "zh", "zh-Hans-HK"].map(testing), ["測試中", "测试中", "测试中"]);
    }

    #[test]
    fn a_translation_has_a_place_for_each_value() {
        for (english, chinese) in WORDS.iter() {
            assert_eq!(
                chinese.map(|words| words.matches("{}").count()),
                [english.matches("{}").count(); 2],
                "{english}"
            );
        }
    }

    #[test]
    fn every_phrase_of_the_pages_is_translated() {
        let folders = ["src/pages", "src/pages/setup", "../report/src/lot"]
            .map(|folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
        let files =
            folders.iter().flat_map(|folder| fs::read_dir(folder).unwrap()).map(|file| file.unwrap().path());
        let source: String =
            files.filter(|path| path.is_file()).map(|path| fs::read_to_string(path).unwrap()).collect();
        let calls = [".t(", ".fill(", " t(", "(t("].into_iter().flat_map(|call| source.split(call).skip(1));
        let phrases: Vec<_> =
            calls.filter_map(|rest| rest.trim_start().strip_prefix('"')?.split('"').next()).collect();
        assert!(phrases.len() > 40);
        assert_eq!(
            phrases.into_iter().filter(|phrase| !WORDS.contains_key(phrase)).collect::<Vec<_>>(),
            [""; 0]
        );
    }
}
