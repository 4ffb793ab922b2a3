use panelsight_model::{
    Channel::{self, Blue, Green, Red},
    Polarity::{self, Bright, Dark},
    Verdict,
};
use panelsight_sim::Fault;

use crate::{
    bench::{COLUMNS, ROWS, each_bench},
    expect::{bright, dark},
};

fn column(column: u32, polarity: Polarity, channel: Option<Channel>, fraction: f64) -> Fault {
    Fault::Column { column, polarity, channel, fraction, rows: None }
}

fn row(row: u32, polarity: Polarity, fraction: f64) -> Fault {
    Fault::Row { row, polarity, channel: None, fraction, columns: None }
}

#[track_caller]
fn each_fails_on(faults: &[Fault]) {
    for bench in each_bench() {
        assert_eq!(bench.finds(faults.to_vec()).verdict, Some(Verdict::Fail));
    }
}

#[test]
fn crossing_lines_are_found_though_they_clip_on_gray_and_black() {
    each_fails_on(&[
        column(30, Dark, Some(Blue), 1.0),
        column(60, Bright, Some(Red), 1.0),
        column(90, Bright, None, 1.0),
        row(25, Dark, 1.0),
        row(55, Bright, 1.0),
    ]);
}

#[test]
fn weak_lines_are_found() {
    each_fails_on(&[
        column(30, Dark, Some(Green), 0.08),
        column(70, Bright, Some(Blue), 0.1),
        row(25, Dark, 0.03),
        row(55, Bright, 0.02),
    ]);
}

#[test]
fn partial_lines_have_their_length() {
    each_fails_on(&[
        Fault::Column {
            column: 20,
            polarity: Dark,
            channel: Some(Red),
            fraction: 1.0,
            rows: Some([50, ROWS - 1]),
        },
        Fault::Column {
            column: 50,
            polarity: Bright,
            channel: Some(Green),
            fraction: 1.0,
            rows: Some([0, 14]),
        },
        Fault::Row { row: 30, polarity: Dark, channel: None, fraction: 0.3, columns: Some([60, 100]) },
    ]);
}

#[test]
fn the_outermost_lines_count() {
    each_fails_on(&[column(0, Dark, None, 1.0), row(ROWS - 1, Dark, 1.0)]);
    each_fails_on(&[column(COLUMNS - 1, Bright, Some(Blue), 1.0), row(0, Bright, 1.0)]);
    each_fails_on(&[column(COLUMNS - 1, Dark, Some(Green), 1.0), column(0, Bright, Some(Red), 1.0)]);
}

#[test]
fn neighbouring_lines_and_dots_near_them_are_each_found() {
    each_fails_on(&[
        column(40, Dark, Some(Green), 1.0),
        column(41, Dark, Some(Green), 1.0),
        dark(44, 20, Red),
        row(50, Bright, 1.0),
        bright(90, 54, Blue),
    ]);
}
