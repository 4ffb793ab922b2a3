//! Text on its way into a table.

/// Keeps a spreadsheet from running text as a formula, even one that splits lines at semicolons.
pub fn text_cell(text: &str) -> String {
    let is_formula =
        |piece: &str| piece.trim_start_matches([' ', '\t', '\r', '"']).starts_with(['=', '+', '-', '@']);
    let safe = |piece: &str| if is_formula(piece) { format!("'{piece}") } else { piece.into() };
    text.split(';').map(safe).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_cell_is_a_formula() {
        assert_eq!(["=1+1", "a;@b", "U-1"].map(super::text_cell), ["'=1+1", "a;'@b", "U-1"]);
    }
}
