use encoding_rs::{BIG5, GBK};
use panelsight_capture::{Table, read_text, read_trace};
use proptest::{collection::vec, prelude::*, sample::select};

use crate::{Scratch, refused, seeded};

const COLUMNS: [&[&str]; 2] = [&["x_mm"], &["luminance", "lv"]];

/// One of the ways in which programs save a table.
#[derive(Clone, Debug)]
struct Dialect {
    delimiter: &'static str,
    decimal_comma: bool,
    quoted: bool,
    line_end: &'static str,
    title: &'static str,
    header: [&'static str; 2],
    encoding: &'static str,
}

fn dialects() -> impl Strategy<Value = Dialect> {
    let delimiters = select(vec![",", ", ", ";", "; ", "\t", "  ", "|"]);
    let titles = select(vec!["", "亮度測量結果報告 CA-410\n\n", "# Model,CA-410\n# Date;2024\n"]);
    let headers = select(vec![["x_mm", "luminance"], ["X_MM", "Lv"], ["x(mm)", "Luminance[cd/m2]"]]);
    let encodings = select(vec!["utf-8", "utf-8 marked", "utf-16le", "utf-16be marked", "gbk", "big5"]);
    (delimiters, any::<[bool; 2]>(), select(vec!["\n", "\r\n", "\r", "\n\n"]), titles, headers, encodings)
        .prop_map(|(delimiter, [comma, quoted], line_end, title, header, encoding)| {
            let quoted = quoted && !delimiter.contains(' ');
            let decimal_comma = comma && (quoted || !delimiter.contains(','));
            Dialect { delimiter, decimal_comma, quoted, line_end, title, header, encoding }
        })
}

impl Dialect {
    fn save(&self, rows: &[[f64; 2]]) -> Vec<u8> {
        let number =
            |value: f64| format!("{value:.2}").replace('.', if self.decimal_comma { "," } else { "." });
        let line = |cells: [String; 2]| {
            cells.map(|cell| if self.quoted { format!("\"{cell}\"") } else { cell }).join(self.delimiter)
                + "\n"
        };
        let body: String = [self.header.map(String::from)]
            .into_iter()
            .chain(rows.iter().map(|row| row.map(number)))
            .map(line)
            .collect();
        let mark = if self.encoding.ends_with("marked") { "\u{FEFF}" } else { "" };
        let text = [mark, self.title, &body].concat().replace('\n', self.line_end);
        match self.encoding {
            "utf-16le" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be marked" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            "gbk" => GBK.encode(&text).0.into(),
            "big5" => BIG5.encode(&text).0.into(),
            _ => text.into(),
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_dialect_gives_the_clean_files_numbers(dialect in dialects(), hundredths in vec([-999_999..999_999, -999..999], 6..20)) {
        let rows: Vec<[f64; 2]> = hundredths.iter().map(|row| row.map(|value: i32| f64::from(value) / 100.0)).collect();
        let scratch = Scratch::new();
        let path = scratch.write("t.csv", dialect.save(&rows));
        for table in [Table::read(&path, &COLUMNS).unwrap(), Table::read_numbers(&path).unwrap()] {
            for column in 0..2 {
                prop_assert_eq!(table.numbers(column).unwrap(), rows.iter().map(|row| row[column]).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn any_text_gives_finite_numbers_or_an_error(body in "[-0-9.,;e\t \"\n−'时ainf]{0,80}", has_header: bool) {
        let scratch = Scratch::new();
        let path = scratch.write("t.csv", [if has_header { "x_mm;lv\n" } else { "" }, &body].concat());
        for table in [Table::read(&path, &COLUMNS), Table::read_numbers(&path)] {
            match table.and_then(|table| table.numbers(1)) {
                Ok(numbers) => prop_assert!(!numbers.is_empty() && numbers.iter().all(|number| number.is_finite())),
                Err(error) => prop_assert!(error.to_string().contains("t.csv")),
            }
        }
    }

    #[test]
    fn any_bytes_give_plain_lines_or_an_error(bytes in vec(any::<u8>(), 0..40)) {
        prop_assert!(read_text(Scratch::new().write("t", bytes)).map_or(true, |text| !text.contains(['\r', '\0'])));
    }
}

#[test]
fn chinese_code_pages_are_told_apart() {
    for (encoding, text) in
        [(GBK, "# 液晶模组亮度测量结果，操作员签名"), (BIG5, "# 液晶模組亮度測量結果，操作員簽名")]
    {
        assert_eq!(read_text(Scratch::new().write("t", encoding.encode(text).0)).unwrap(), text);
    }
}

#[test]
fn what_is_ambiguous_or_wrong_is_named_with_its_line() {
    let numbers = |text: &str| {
        Table::read(Scratch::new().write("t.csv", text), &COLUMNS).and_then(|table| table.numbers(1))
    };
    assert_eq!(numbers("x_mm;lv\n0,5;1.234,5\n").unwrap(), [1234.5]);
    refused(numbers("x_mm\tlv\n1\t1,234\n"), &["line 2", "1,234", "thousands"]);
    refused(numbers("x_mm,lv\n\n1,5,612,4\n"), &["line 3", "decimal commas"]);
    refused(numbers("x_mm,lv\n1,n/a\n"), &["line 2", "n/a"]);
    refused(numbers("x_mm,lv,LV\n1,2,3\n"), &["2 columns"]);
    refused(numbers("x_mm,lumens\n1,2\n"), &["no column `luminance`"]);
    refused(numbers("PK\x03\x04"), &["workbook"]);
}

#[test]
fn headings_may_hold_spaces_and_have_a_row_of_units() {
    let scratch = Scratch::new();
    let table = Table::read(
        scratch.write("t.csv", "Asked X,Asked Y\n-,fL\n1,2\n"),
        &[&["asked_x", "x"], &["asked_y", "y"]],
    )
    .unwrap();
    assert_eq!((table.numbers(1).unwrap(), table.unit(0)), (vec![2.0], None));
    refused(table.require_unit(1, &["cd/m2"]), &["fL", "cd/m2"]);
    let aliased = Table::read(
        scratch.write("u.csv", "Asked X,Asked Y\n1,2\n"),
        &[&["asked_x", "xasked"], &["asked_y", "y"]],
    );
    assert_eq!(aliased.unwrap().numbers(0).unwrap(), [1.0]);
}

#[test]
fn a_text_file_past_the_limit_is_refused_unread() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("t.csv")).unwrap().set_len(200 << 20).unwrap();
    refused(read_text(scratch.path("t.csv")), &["128 MiB"]);
}

#[test]
fn a_traces_time_is_found_by_its_name_and_unit() {
    let trace = |text: &str| read_trace(Scratch::new().write("t.csv", text), None, None);
    let texts = [
        "0,5\n0.5,6\n1,7\n",
        "light;time_ms\n5;0\n6;500\n7;1000\n",
        "Index,Time (µs),CH1\n1,0,5\n2,500000,6\n3,1000000,7\n",
        "x-axis,1\nsecond,Volt\n+0E+00,+5E+00\n+5E-01,+6E+00\n+1E+00,+7E+00\n",
        "Time (ms),L\n-500,NaN\n0,5\n500,6\n1000,7\n",
        "Record Length,3,,0,5,\nSource,CH1,,0.5,6,\n,,,1,7,\n",
    ];
    for text in texts {
        assert_eq!(trace(text).unwrap(), (vec![0.0, 0.5, 1.0], vec![5.0, 6.0, 7.0]), "{text}");
    }
    refused(trace("Time (min),L\n0,5\n1,6\n"), &["Time", "--rate"]);
}
