use panelsight_analysis::gauge::{Rating, Readings};

/// The example of AIAG's Measurement Systems Analysis, in hundredths: a row a part, three trials each by
/// appraisers A, B and C.
const AIAG: [[i16; 9]; 10] = [
    [29, 41, 64, 8, 25, 7, 4, -11, -15],
    [-56, -68, -58, -47, -122, -68, -138, -113, -96],
    [134, 117, 127, 119, 94, 134, 88, 109, 67],
    [47, 50, 64, 1, 103, 20, 14, 20, 11],
    [-80, -92, -84, -56, -120, -128, -146, -107, -145],
    [2, -11, -21, -20, 22, 6, -29, -67, -49],
    [59, 75, 66, 47, 55, 83, 2, 1, 21],
    [-31, -20, -17, -63, 8, -34, -46, -56, -49],
    [226, 199, 201, 180, 212, 219, 177, 145, 187],
    [-136, -125, -131, -168, -162, -150, -149, -177, -216],
];

fn readings<const N: usize>(rows: &[[i16; N]], trials: usize) -> Readings {
    let mut readings = Readings::default();
    for (part, row) in rows.iter().enumerate() {
        for (at, &value) in row.iter().enumerate() {
            readings.add(&part.to_string(), ["A", "B", "C"][at / trials], f64::from(value) / 100.0);
        }
    }
    readings
}

#[track_caller]
fn close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn the_aiag_example_is_reproduced() {
    let study = readings(&AIAG, 3).study(Some(8.0)).unwrap();
    close(&[study.ev, study.av, study.grr, study.pv], &[0.199933, 0.226838, 0.302373, 1.042327], 2e-6);
    let sums: Vec<_> = study.anova.iter().map(|source| source.sum_of_squares).collect();
    close(&sums, &[88.3619, 3.1673, 0.359, 2.7589], 1e-4);
    close(
        &[study.grr_percent, study.tolerance_percent.unwrap(), study.interaction_p.unwrap()],
        &[27.86, 22.68, 0.974],
        0.005,
    );
    assert_eq!((study.ndc, study.rating, study.interaction_pooled), (4, Rating::Unacceptable, true));
}

#[test]
fn a_real_interaction_counts_as_reproducibility() {
    // Mean squares: part 200, appraiser 0, interaction 8, error 0.02.
    let study = readings(&[[90, 110, -110, -90], [890, 910, 1090, 1110]], 2).study(None).unwrap();
    assert!(!study.interaction_pooled);
    close(&[study.ev, study.av, study.pv].map(|sigma| sigma * sigma), &[0.02, 3.99, 48.0], 1e-9);
}

#[test]
fn one_appraiser_gives_repeatability_alone() {
    let study = readings(&[[90, 110], [990, 1010]], 2).study(None).unwrap();
    close(&[study.ev.powi(2), study.av, study.pv.powi(2)], &[0.02, 0.0, 40.49], 1e-9);
    assert_eq!((study.interaction_p, study.rating), (None, Rating::Good));
}

#[test]
fn a_study_that_cannot_be_analysed_says_why() {
    let error = |readings: Readings| readings.study(None).unwrap_err().to_string();
    let mut uneven = readings(&AIAG, 3);
    uneven.add("4", "B", 0.0);
    assert!(error(uneven).contains("appraiser B has 4 readings of part 4"));
    assert!(error(readings(&AIAG[..1], 3)).contains("two parts"));
    assert!(error(readings(&[[1, 2], [3, 4]], 1)).contains("two trials"));
    assert!(error(readings(&[[10, 10, 10], [30, 30, 30]], 3)).contains("more digits"));
}

#[test]
fn parts_that_differ_widely_do_not_excuse_a_gauge_too_coarse_for_the_tolerance() {
    // Six standard deviations are 0.85.
    let rating = |tolerance| readings(&[[90, 110], [990, 1010]], 2).study(Some(tolerance)).unwrap().rating;
    assert_eq!([10.0, 4.0, 2.0].map(rating), [Rating::Good, Rating::Marginal, Rating::Unacceptable]);
}
