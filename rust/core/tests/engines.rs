//! The engines on `x[k+1] = x[k] / 2 + w`, `y = x + v`, whose bounds are known in closed form.

use std::sync::Arc;

use nalgebra::DMatrix;
use zonest_core::arithmetic::ball::Ball;
use zonest_core::arithmetic::interval::Interval;
use zonest_core::batch::{Batch, Sizes};
use zonest_core::engine::Engine;
use zonest_core::fixed::{FIRST_GROUP, Fixed, Group, Network, Tap};
use zonest_core::horizon::{Horizon, Settings};
use zonest_core::model::matrices::Matrices;
use zonest_core::model::stage::Stage;
use zonest_core::online::{Correction, Model, Online};
use zonest_core::recovery::Recovering;
use zonest_core::sets::reduction::Method;
use zonest_core::sets::zonotope::Zonotope;
use zonest_core::state::State;

const SIZES: Sizes = Sizes { states: 1, inputs: 0, outputs: 1 };

fn exact(rows: usize, entries: &[f64]) -> Ball {
    let mid = DMatrix::from_row_slice(rows, entries.len() / rows, entries);
    Ball { rad: 0.0 * &mid, mid }
}

fn initial() -> Zonotope {
    Zonotope::from_bounds(&[-8.0], &[8.0])
}

/// The observer with no gain.
fn fixed() -> Fixed {
    let tap = |source, lag, weight| Tap { source, lag, matrix: exact(1, &[weight]) };
    let group =
        |taps, lag, noise: [f64; 2]| Group { offset: exact(1, &[0.0]), taps, noise: vec![(lag, exact(1, &noise))] };
    let state = group(vec![tap(FIRST_GROUP, 1, 0.5)], 1, [1.0, 0.0]);
    let check = group(vec![tap(0, 0, 1.0), tap(FIRST_GROUP, 0, -1.0)], 0, [0.0, -1.0]);
    Fixed::new(Arc::new(Network::new(SIZES, &[state, check], FIRST_GROUP, FIRST_GROUP + 1)), initial())
}

fn stages() -> Arc<[Stage]> {
    let (map, noise) = (exact(2, &[0.5, 0.0, 0.0, -1.0, 1.0, 0.0]), exact(2, &[1.0, 0.0, 0.0, -1.0]));
    Arc::new([Stage::new(&map, &noise, DMatrix::zeros(0, 0), 1, 1)])
}

fn horizon() -> Engine {
    let settings = Settings { sizes: SIZES, window: 3, max_generators: 5, limits: vec![Interval::new(-9.0, 9.0)] };
    Engine::Horizon(Box::new(Recovering::new(Horizon::new(settings, Box::new(Matrices::new(stages())), &initial()))))
}

fn online(correction: Correction) -> Engine {
    let model = Model {
        sizes: SIZES,
        stages: stages(),
        reports_computed: false,
        correction,
        narrows_to_readings: false,
        max_generators: 5,
        reduction: Method::Whitened,
        separate_blocks: false,
        takes_gaps: true,
    };
    Engine::Online(Box::new(Recovering::new(Online::new(Arc::new(model), &initial()))))
}

fn run(engine: &mut Engine, y: &[f64]) -> (Vec<f64>, Vec<bool>) {
    let (mut lower, mut upper, mut alarm) = (y.to_vec(), y.to_vec(), vec![false; y.len()]);
    let extras = Default::default();
    let mut batch =
        Batch { sizes: SIZES, y, u: &[], extras, lower: &mut lower, upper: &mut upper, alarm: &mut alarm, sets: None };
    let mut done = 0;
    while done < y.len() {
        done += engine.advance(&mut batch.part(done, y.len()));
    }
    (upper, alarm)
}

fn uncorrected() -> [Engine; 3] {
    [Engine::Fixed(Box::new(fixed())), Engine::Fixed(Box::new(fixed().planned())), online(Correction::None)]
}

#[test]
fn the_radius_is_the_geometric_sum_before_and_after_it_freezes() {
    for mut engine in uncorrected() {
        for (upper, k) in run(&mut engine, &[0.0; 3000]).0.into_iter().zip(0..) {
            let radius = 2.0 + 6.0 * 0.5_f64.powi(k);
            assert!(radius <= upper && upper < radius + 1e-11, "step {k}: {upper}");
        }
    }
}

#[test]
fn only_an_impossible_sample_raises_an_alarm() {
    let mut y = [3.0; 2000];
    y[1500] = 3.000_001;
    for mut engine in uncorrected() {
        let alarms = run(&mut engine, &y).1;
        assert!(alarms[1500] && alarms.iter().filter(|alarm| **alarm).count() == 1);
    }
}

#[test]
fn the_first_correction_has_the_kalman_gain() {
    let upper = run(&mut online(Correction::Kalman), &[2.0]).0[0];
    assert!((upper - (2.0 * 64.0 + 8.0 + 64.0) / 65.0).abs() < 1e-12);
}

/// With one state the exact set is an interval, which this recursion gives.
#[test]
fn the_horizon_engine_finds_the_exact_interval_through_gaps_and_an_outlier() {
    let mut y: Vec<f64> = (0..100).map(|k| if k % 7 < 2 { f64::NAN } else { f64::from(k).sin() }).collect();
    y[60] = 50.0;
    let ((upper, alarms), mut exact) = (run(&mut horizon(), &y), 8.0_f64);
    for k in 0..y.len() {
        exact = if k == 60 { exact } else { exact.min(y[k] + 1.0) };
        assert!((upper[k] - exact).abs() < 1e-9 && alarms[k] == (k == 60), "step {k}: {}", upper[k]);
        exact = exact / 2.0 + 1.0;
    }
}

#[test]
fn a_restored_engine_goes_on_bit_for_bit() {
    let y: Vec<f64> = (0..200).map(|k| f64::from(k).sin()).collect();
    for mut engine in uncorrected().into_iter().chain([online(Correction::Kalman), online(Correction::Svd), horizon()])
    {
        let mut twin = engine.clone();
        assert!(engine.clone().restore(&State::new()).is_err());
        run(&mut engine, &y[..20]);
        twin.restore(&engine.save()).unwrap();
        assert_eq!(run(&mut twin, &y[20..]), run(&mut engine, &y[20..]));
    }
}
