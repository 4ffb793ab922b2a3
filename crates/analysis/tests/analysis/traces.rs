//! Seeded synthetic traces, whose true values come from the formulas that made them.

use std::f64::consts::TAU;

use panelsight_analysis::trace::{Trace, flicker, response};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use rand_distr::StandardNormal;

/// `TRACE_CASES=1000` gives the figures in docs/instruments.md.
fn cases() -> u64 {
    std::env::var("TRACE_CASES").map_or(60, |count| count.parse().unwrap())
}

fn sampled(rate_hz: f64, seconds: f64, mut light: impl FnMut(f64) -> f64) -> Trace {
    let times: Vec<f64> = (0..(rate_hz * seconds) as usize).map(|index| index as f64 / rate_hz).collect();
    Trace::new(&times, &times.iter().map(|&time| light(time)).collect::<Vec<_>>()).unwrap()
}

#[derive(Clone, Copy, Debug)]
enum Shape {
    Exponential,
    Logistic,
    Ramp,
    /// A second-order step with this damping, which overshoots by up to 25%.
    Ringing(f64),
    /// Heads for 130% until it reaches 115%, then sinks back.
    Overdriven,
    /// A liquid crystal's: the square of the sine of a phase that relaxes exponentially.
    Birefringent,
}

impl Shape {
    fn random(rng: &mut StdRng) -> Self {
        let ringing = Self::Ringing(rng.random_range(0.4..0.8));
        *[Self::Exponential, Self::Logistic, Self::Ramp, ringing, Self::Overdriven, Self::Birefringent]
            .choose(rng)
            .unwrap()
    }

    fn at(self, x: f64) -> f64 {
        let x = x.max(0.0);
        match self {
            Self::Exponential => 1.0 - (-x).exp(),
            Self::Logistic => 1.0 / (1.0 + (7.0 - x).exp()),
            Self::Ramp => x.min(1.0),
            Self::Ringing(damping) => {
                let pitch = (1.0 - damping * damping).sqrt();
                1.0 - (-damping * x).exp() * (pitch * x + damping.acos()).sin() / pitch
            }
            Self::Overdriven => (1.3 * (1.0 - (-x).exp())).min(1.0 + 0.15 * (2.16 - x).exp()),
            Self::Birefringent => 1.0 - (TAU / 4.0 * (-x).exp()).sin().powi(2),
        }
    }

    /// The shape in time, with `seconds` from 10% to 90%.
    fn lasting(self, seconds: f64) -> impl Fn(f64) -> f64 {
        let reaches =
            |level| (0..).map(|step| f64::from(step) * 1e-3).find(|&x| self.at(x) >= level).unwrap();
        let speed = (reaches(0.9) - reaches(0.1)) / seconds;
        move |time| self.at(time * speed)
    }
}

#[derive(Clone, Copy, Debug)]
struct Backlight {
    hertz: f64,
    duty: f64,
    depth: f64,
    phase: f64,
    is_sine: bool,
}

impl Backlight {
    fn random(rng: &mut StdRng, rate_hz: f64) -> Self {
        let hertz: f64 =
            *[200.0, 240.0, 500.0, 1000.0, 2000.0, rng.random_range(180.0..3000.0)].choose(rng).unwrap();
        Self {
            hertz: hertz.min(rate_hz / 8.3),
            duty: rng.random_range(0.3..0.9),
            depth: *[0.0, 0.2, 1.0].choose(rng).unwrap(),
            phase: rng.random(),
            is_sine: rng.random_bool(0.25),
        }
    }

    /// Averaged over `step` seconds, as an instrument that does not alias gives it.
    fn at(&self, time: f64, step: f64) -> f64 {
        let cycles = time * self.hertz + self.phase;
        let lit_until = |cycles: f64| cycles.floor() * self.duty + cycles.fract().min(self.duty);
        let square = (lit_until(cycles + step * self.hertz) - lit_until(cycles)) / (step * self.hertz);
        1.0 - self.depth + self.depth * if self.is_sine { 0.5 + 0.5 * (TAU * cycles).sin() } else { square }
    }
}

fn report(what: &str, mut errors: Vec<f64>) {
    errors.sort_by(f64::total_cmp);
    let at = |share: f64| errors[((errors.len() - 1) as f64 * share) as usize];
    println!(
        "{what}: {} values, median {:.3}, 99% {:.3}, worst {:.3}",
        errors.len(),
        at(0.5),
        at(0.99),
        at(1.0)
    );
    assert!(errors.len() as u64 > cases() * 3 / 4, "too many traces had a warning");
}

#[test]
fn response_times_are_right_to_5_percent_unless_a_warning_says_why_not() {
    let (mut errors, mut wrong) = (Vec::new(), Vec::new());
    for seed in 0..cases() {
        let rng = &mut StdRng::seed_from_u64(seed);
        let rate_hz = *[5e3, 10e3, 20e3, 44.1e3].choose(rng).unwrap();
        let truth: [f64; 2] = [rng.random_range(0.003..0.02), rng.random_range(0.005..0.03)];
        let shapes = [Shape::random(rng), Shape::random(rng)];
        let [darken, brighten] = [0, 1].map(|edge| shapes[edge].lasting(truth[edge]));
        let hold = truth[0].max(truth[1]) * rng.random_range(6.0..9.0);
        let (lead, holds) = (hold * rng.random_range(0.3..1.0), rng.random_range(2..6));
        let (starts_white, noise) = (rng.random_bool(0.5), rng.random_range(0.0..0.02));
        let (backlight, scale) = (Backlight::random(rng, rate_hz), 10f64.powf(rng.random_range(-3.0..4.0)));
        let aperture = *[1e-9, 1.0 / rate_hz].choose(rng).unwrap();
        let trace = sampled(rate_hz, lead + hold * f64::from(holds), |time| {
            let (turn, since) = ((time - lead).div_euclid(hold), (time - lead).rem_euclid(hold));
            let share = match (time < lead, (turn % 2.0 == 0.0) == starts_white) {
                (true, _) => f64::from(u8::from(starts_white)),
                (false, true) => 1.0 - darken(since),
                (false, false) => brighten(since),
            };
            scale
                * (0.02
                    + (0.01 + share) * backlight.at(time, aperture)
                    + noise * rng.sample::<f64, _>(StandardNormal))
        });
        let case = format!(
            "seed {seed}: {shapes:?} {truth:.4?} at {rate_hz} Hz, {holds} edges, noise {noise:.3}, {backlight:.2?}"
        );
        let found = response(&trace).unwrap_or_else(|error| panic!("{case}: {error}"));
        let off = [(found.rise_ms, truth[0]), (found.fall_ms, truth[1])]
            .map(|(ms, truth)| ms.map_or(100.0, |ms| (0.1 * ms / truth - 100.0).abs()));
        if found.warnings.is_empty() {
            errors.push(off[0].max(off[1]));
            wrong.extend(
                (off[0].max(off[1]) > 5.0).then(|| format!("{case}: off by {off:.1?}% {:?}", found.pwm_hz)),
            );
        }
    }
    report("response, %", errors);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn flicker_is_right_to_three_tenths_of_a_decibel() {
    let (mut errors, mut wrong) = (Vec::new(), Vec::new());
    for seed in 0..cases() {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (rate_hz, seconds) = (*[2e3, 5e3, 10e3, 25e3].choose(rng).unwrap(), rng.random_range(0.2..1.2));
        let (hertz, eye_db) = *[
            (12.5, 0.0),
            (20.0, 0.0),
            (25.0, -1.5),
            (29.7, -2.91),
            (30.0, -3.0),
            (37.5, -5.25),
            (50.0, -12.0),
        ]
        .choose(rng)
        .unwrap();
        let (depth, phase): (f64, f64) = (10f64.powf(rng.random_range(-1.7..-0.7)), rng.random());
        let (second, drift, noise) =
            (rng.random_range(0.0..1.5), rng.random_range(-0.03..0.03), rng.random_range(0.0..0.004));
        let backlight = Backlight::random(rng, rate_hz);
        let trace = sampled(rate_hz, seconds, |time| {
            let refresh = second * (TAU * 60.0 * time).cos();
            let panel = 1.0
                + depth * ((TAU * (hertz * time + phase)).sin() + refresh)
                + drift * (time / seconds - 0.5);
            panel * backlight.at(time, 1.0 / rate_hz) + noise * rng.sample::<f64, _>(StandardNormal)
        });
        let found = flicker(&trace).unwrap();
        let off = (found.flicker_db - (20.0 * (depth / 2f64.sqrt()).log10() + eye_db)).abs();
        errors.push(off);
        if off > 0.3 || (found.frequency_hz - hertz).abs() > 0.3 || !found.warnings.is_empty() {
            wrong.push(format!("seed {seed}: {depth:.3} at {hertz} Hz, {seconds:.2} s at {rate_hz} Hz, {backlight:.2?}: off by {off:.2} dB {:?} {:.2}", found.warnings, found.frequency_hz));
        }
    }
    report("flicker, dB", errors);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn five_percent_at_30_hz_gives_the_textbook_figures_with_noise_and_pwm_too() {
    let rng = &mut StdRng::seed_from_u64(1);
    for (noise, depth) in [(0.0, 0.0), (0.01, 0.0), (0.005, 1.0)] {
        let backlight = Backlight { hertz: 240.0, duty: 0.5, depth, phase: 0.1, is_sine: false };
        let light = |time: f64| {
            (1.0 + 0.05 * (TAU * 30.0 * time).sin()) * backlight.at(time, 1e-4)
                + noise * rng.sample::<f64, _>(StandardNormal)
        };
        let found = flicker(&sampled(1e4, 0.73, light)).unwrap();
        assert!(
            (found.flicker_db + 32.03).abs() < 0.1 && (found.vesa_db + 29.02).abs() < 0.1,
            "{}",
            found.flicker_db
        );
        assert!((found.contrast_percent - 10.0).abs() < 0.3, "{}", found.contrast_percent);
    }
}

#[test]
fn the_contrast_of_a_square_wave_is_its_own_and_not_its_fundamentals() {
    let found =
        flicker(&sampled(1e4, 1.0, |time| 1.0 + 0.05 * (TAU * 30.0 * time + 0.3).sin().signum())).unwrap();
    assert!((found.contrast_percent - 10.0).abs() < 0.5, "{}", found.contrast_percent);
}

#[test]
fn the_eyes_weight_applies_at_60_hz_and_steady_light_has_no_flicker() {
    let found = flicker(&sampled(5e3, 0.2, |time| 1.0 + 0.2 * (TAU * 60.0 * time).sin())).unwrap();
    assert!(
        (found.flicker_db + 56.99).abs() < 0.1 && (found.frequency_hz - 60.0).abs() < 0.05,
        "{}",
        found.flicker_db
    );
    let steady = flicker(&sampled(5e3, 0.2, |_| 3.0)).unwrap();
    assert!(steady.flicker_db == -120.0 && steady.contrast_percent < 1e-6 && steady.warnings.is_empty());
}

#[test]
fn light_that_does_not_switch_has_no_response_time() {
    let rng = &mut StdRng::seed_from_u64(2);
    let pwm = Backlight { hertz: 300.0, duty: 0.5, depth: 1.0, phase: 0.0, is_sine: false };
    let mut noise = || 0.01 * rng.sample::<f64, _>(StandardNormal);
    let traces = [
        sampled(1e4, 0.5, |_| 1.0),
        sampled(1e4, 0.5, |_| 1.0 + noise()),
        sampled(1e4, 0.5, |time| pwm.at(time, 1e-4) + noise()),
    ];
    for trace in traces {
        assert!(response(&trace).unwrap_err().to_string().contains("no whole change"));
    }
}

#[test]
fn a_trace_that_cannot_be_trusted_says_why() {
    let rng = &mut StdRng::seed_from_u64(3);
    let edge = Shape::Exponential.lasting(0.01);
    let mut warning = |rate_hz, seconds, light: &dyn Fn(f64) -> f64, top: f64| {
        let trace = sampled(rate_hz, seconds, |time| {
            (light(time) + 0.002 * rng.sample::<f64, _>(StandardNormal)).min(top)
        });
        response(&trace).unwrap().warnings.join(" ")
    };
    let slow = Backlight { hertz: 120.0, duty: 0.2, depth: 1.0, phase: 0.3, is_sine: false };
    assert_eq!(warning(2e4, 0.15, &|time| edge(time - 0.05), 2.0), "");
    assert!(warning(2e4, 0.15, &|time| edge(time - 0.05), 0.8).contains("clipped"));
    assert!(warning(2e4, 0.067, &|time| edge(time - 0.05), 2.0).contains("not settled"));
    assert!(warning(200.0, 0.4, &|time| edge(time - 0.1), 2.0).contains("too few samples"));
    assert!(warning(2e4, 0.2, &|time| edge(time - 0.05) * slow.at(time, 1e-9), 2.0).contains("PWM"));
}

#[test]
fn uneven_and_coarsely_printed_times_give_the_same_answer() {
    let edge = Shape::Exponential.lasting(0.01);
    let even: Vec<f64> = (0..3000).map(|index| f64::from(index) * 4e-5).collect();
    let uneven: Vec<f64> = even.iter().map(|time| time + 4.0 * time * time).collect();
    let printed: Vec<f64> = even.iter().map(|time| (time * 1e3).round() / 1e3).collect();
    for (stated, real) in [(&uneven, &uneven), (&printed, &even)] {
        let light: Vec<f64> = real.iter().map(|time| edge(time - 0.03)).collect();
        let found = response(&Trace::new(stated, &light).unwrap()).unwrap();
        assert!((found.fall_ms.unwrap() - 10.0).abs() < 0.05 && found.rise_ms.is_none());
    }
}

#[test]
fn no_trace_panics_or_gives_what_is_not_a_number() {
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (rate_hz, stay) =
            (10f64.powf(rng.random_range(0.0..4.5)), rng.random_range(0.0..1.0f64).powf(0.1));
        let mut level = 1.0;
        let trace = sampled(rate_hz, rng.random_range(21.0..300.0) / rate_hz, |_| {
            level = if rng.random_bool(stay) { level } else { *[1e-9, 1.0, 0.5, 1e9].choose(rng).unwrap() };
            level
        });
        if let Ok(found) = response(&trace) {
            assert!(
                found.edges.iter().all(|edge| edge.duration_ms > 0.0 && edge.start_s.is_finite()),
                "{seed}"
            );
        }
        if let Ok(found) = flicker(&trace) {
            assert!((found.flicker_db + found.contrast_percent + found.frequency_hz).is_finite(), "{seed}");
        }
    }
}
