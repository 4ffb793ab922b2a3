use panelsight_analysis::{
    touch::{Touch, linearity},
    viewing::{AngleReading, viewing_angle},
};

fn scan(contrasts: &[(f64, f64)]) -> Vec<AngleReading> {
    contrasts
        .iter()
        .map(|&(angle_deg, contrast)| AngleReading { angle_deg, white: 300.0, black: 300.0 / contrast })
        .collect()
}

#[test]
fn the_viewing_angle_is_where_contrast_first_falls() {
    let found = viewing_angle(&scan(&[(80.0, 12.0), (0.0, 500.0), (60.0, 5.0), (50.0, 20.0)]), 10.0).unwrap();
    assert!((found.angle_deg - 55.0).abs() < 1e-9 && !found.is_lower_bound);
    let wide = viewing_angle(&scan(&[(0.0, 500.0), (80.0, 11.0)]), 10.0).unwrap();
    assert_eq!((wide.angle_deg, wide.is_lower_bound), (80.0, true));
    assert!(
        viewing_angle(&scan(&[(0.0, 0.002), (80.0, 0.1)]), 10.0).unwrap_err().to_string().contains("swapped")
    );
}

fn grid(report: impl Fn(f64, f64) -> [f64; 2]) -> Vec<Touch> {
    let points = (0..9).map(|at| (50.0 * f64::from(at % 3), 25.0 * f64::from(at / 3)));
    points.map(|(x, y)| Touch { asked: [x, y], reported: report(x, y) }).collect()
}

#[test]
fn one_bad_touch_shows_in_full_through_swapped_and_scaled_axes() {
    for bad in [(0.0, 0.0), (50.0, 25.0), (100.0, 25.0)] {
        let counts =
            |x: f64, y: f64| [3900.0 - 70.0 * (y + if (x, y) == bad { 1.0 } else { 0.0 }), 200.0 + 36.0 * x];
        let found = linearity(&grid(counts), false).unwrap();
        assert!((found.y_percent - 2.0).abs() < 0.01 && found.x_percent < 0.01, "{found:?}");
        assert_eq!(found.worst_at, [bad.0, bad.1]);
    }
}

#[test]
fn an_offset_counts_only_against_calibrated_reports() {
    let touches = grid(|x, y| [x + 3.0, y]);
    assert!(linearity(&touches, false).unwrap().touch_linearity_percent < 1e-6);
    assert!((linearity(&touches, true).unwrap().touch_linearity_percent - 3.0).abs() < 1e-9);
}

#[test]
fn touches_that_show_nothing_are_refused() {
    let diagonal: Vec<_> =
        (0..9).map(|at| [f64::from(at); 2]).map(|asked| Touch { asked, reported: asked }).collect();
    assert!(linearity(&diagonal, false).unwrap_err().to_string().contains("one line"));
    assert!(linearity(&grid(|x, _| [x, 7.0]), false).unwrap_err().to_string().contains("both axes"));
}
