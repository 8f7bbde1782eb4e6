use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

fn labels(axis: Axis, values: &[f64]) -> Vec<String> {
    let ticks = axis.fit(values.iter().copied()).ticks(260.0, |_| 22.0);
    ticks.into_iter().map(|tick| tick.label).collect()
}

#[test]
fn ticks_spell_out_the_digits_that_differ() {
    assert_eq!(
        labels(Axis::auto(""), &[800.764_821, 800.764_827])[..3],
        ["800.764821", "800.764822", "800.764823"]
    );
    assert_eq!(
        labels(Axis::linear(""), &[1.000_000_01e-12, 1.000_000_07e-12])[..2],
        ["1.00000001e−12", "1.00000002e−12"]
    );
    assert_eq!(labels(Axis::whole(""), &[1.0, 3.0]), ["1", "2", "3"]);
    assert_eq!(labels(Axis::whole(""), &[1.0, 1e6]).last().unwrap(), "1,000,000");
}

#[test]
fn a_log_axis_has_a_place_for_zero_and_negative_values() {
    assert_eq!(
        labels(Axis::log(""), &[-0.2, 0.0, 1e-9, 1.0]),
        ["−0.1", "0", "1e−8", "1e−6", "1e−4", "0.01", "1"]
    );
}

#[test]
fn any_data_gets_ticks_that_are_true_and_in_order() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let odd = [0.0, f64::MAX, f64::MIN, 5e-324, 1.0, f64::NAN, f64::INFINITY];
    for _ in 0..3_000 {
        let reach = [2.0, 20.0, 300.0][random.random_range(0..3)];
        let base = 10f64.powf(random.random_range(-reach..reach));
        let values: Vec<f64> = (0..random.random_range(0..4))
            .map(|_| match random.random_range(0..8) {
                0 => odd[random.random_range(0..odd.len())],
                1 => -base * random.random::<f64>(),
                2 => 10f64.powf(random.random_range(-reach..reach)),
                _ => base * (1.0 + 10f64.powf(random.random_range(-17.0..1.0))),
            })
            .collect();
        for axis in [Axis::linear(""), Axis::whole(""), Axis::log(""), Axis::auto("")] {
            let scale = axis.fit(values.iter().copied());
            let ticks = scale.ticks(260.0, |_| 22.0);
            assert!(!ticks.is_empty(), "{values:?} on {scale:?}");
            assert!(ticks.is_sorted_by(|a, b| a.value < b.value), "{ticks:?}");
            for tick in ticks {
                assert_eq!(tick.label.replace('−', "-").replace(',', "").parse(), Ok(tick.value));
            }
            for &value in values.iter().filter(|value| value.is_finite()) {
                assert!((0.0..=1.0).contains(&scale.share(value)), "{value} on {scale:?}");
            }
        }
    }
}

#[test]
fn thinning_keeps_spikes_and_lone_markers() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut points: Vec<Point> =
        (0..200_000).map(|n| [f64::from(n) / 250.0, random.random_range(100.0..200.0)]).collect();
    let spikes = [(1_234, 3.0), (77_777, 250.0), (150_001, 60.0), (150_002, 230.0)];
    spikes.iter().for_each(|&(index, y)| points[index][1] = y);
    let sideways: Vec<Point> = points.iter().map(|&[x, y]| [y, x]).collect();
    for (whole, kept) in [
        (&points, thin::line(&points)),
        (&sideways, thin::line(&sideways)),
        (&points, thin::markers(&points)),
    ] {
        assert!(kept.len() <= 8_004, "{}", kept.len());
        assert!(spikes.iter().all(|&(index, _)| kept.contains(&whole[index])));
    }
}

#[test]
fn a_line_that_is_all_gaps_stays_small() {
    let point = |n: i32| if n % 2 == 0 { [f64::from(n), 1.0] } else { [f64::NAN; 2] };
    let line = Series::line("a", Style::nth(0), (0..200_000).map(point));
    let svg = Chart::new("", Axis::whole(""), Axis::auto("")).with(line).draw().into_svg();
    assert!(svg.len() < 100_000 && !svg.contains("NaN"), "{}", svg.len());
}

#[test]
fn the_legend_stays_above_the_data_and_names_each_series_once() {
    let chart = Chart::new("", Axis::whole(""), Axis::auto(""));
    let chart = (0..20).fold(chart, |chart, index| {
        let (name, style) = (format!("<series> & number {index}"), Style::nth(index));
        chart
            .with(Series::band(&name, style, [[0.0, 1.0, 2.0], [1.0, 2.0, 3.0]]))
            .with(Series::steps(&name, style, [[0.0, 1.5], [1.0, 2.5]]))
    });
    let svg = chart.draw().into_svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let y = |node: roxmltree::Node| node.attribute("y").unwrap().parse::<f64>().unwrap();
    let data = document.root_element().children().find(|node| node.has_tag_name("svg")).unwrap();
    let names: Vec<_> = document
        .descendants()
        .filter(|node| node.is_element() && node.text().is_some_and(|it| it.contains("<series> &")))
        .collect();
    assert_eq!(names.len(), 20);
    assert!(names.into_iter().all(|name| y(name) < y(data)));
}
