//! Builds every spec in fixtures/panels into the program.

use std::{env, fs, io, path::PathBuf};

fn main() -> io::Result<()> {
    let variable = |name| env::var_os(name).map(PathBuf::from).ok_or_else(|| io::Error::other(name));
    let folder = variable("CARGO_MANIFEST_DIR")?.join("../../fixtures/panels");
    println!("cargo::rerun-if-changed={}", folder.display());
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let model = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".toml"));
        if let Some(model) = model.filter(|model| !model.starts_with('.')) {
            entries.push(format!("({model:?}, include_str!({path:?}))"));
        }
    }
    entries.sort();
    fs::write(variable("OUT_DIR")?.join("built_in.rs"), format!("&[{}]", entries.join(", ")))
}
