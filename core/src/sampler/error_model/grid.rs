//! The steps in which an output's values are seen to move.

/// Values with more significant digits than this are not taken to be rounded in decimal.
const MOST_DIGITS: i32 = 13;

/// The same for significant bits.
const MOST_BITS: i32 = 45;

/// The decimal and binary places that an output's values have used so far. Until the output has
/// varied they prove nothing, since a start is often a round number.
#[derive(Debug, Clone, Default)]
pub(super) struct Grid {
    first: Option<f64>,
    last: f64,
    pub varied: bool,
    /// The least change from one reading to the next. No step of a converter is larger.
    pub least_change: Option<f64>,
    decimal: Places,
    binary: Places,
}

/// The most significant places in any one value, and the finest place in all of them.
#[derive(Debug, Clone, Copy, Default)]
struct Places {
    count: i32,
    finest: Option<i32>,
}

impl Places {
    fn observe(&mut self, leading: i32, last: i32) {
        self.count = self.count.max(leading - last + 1);
        self.finest = Some(self.finest.map_or(last, |finest| finest.min(last)));
    }

    /// The last place of a value that leads at `leading`, in a floating or a fixed format.
    fn last_place(self, leading: Option<i32>) -> Option<i32> {
        self.finest.max(leading.map(|leading| leading - self.count + 1))
    }
}

impl Grid {
    pub(super) fn observe(&mut self, value: f64) {
        let change = (value - std::mem::replace(&mut self.last, value)).abs();
        if self.first.is_some() && change > 0.0 {
            self.least_change = Some(self.least_change.map_or(change, |least| least.min(change)));
        }
        // A round constant that wobbles in its last bits would look like a coarse reading.
        let first = *self.first.get_or_insert(value);
        self.varied |= (value - first).abs() > 1e-14 * first.abs();
        if !value.is_normal() {
            return;
        }
        let leading = binary_exponent(value);
        let zeros = (value.to_bits() | 1 << 52).trailing_zeros() as i32;
        self.binary.observe(leading, leading - 52 + zeros);
        if self.is_decimal() {
            // Fifteen digits, so that a rounded reading less a round limit still looks rounded.
            let text = format!("{:.14e}", value.abs());
            let (digits, exponent) = text.split_once('e').unwrap_or_default();
            let decimals = digits.trim_end_matches('0').len() as i32 - 2;
            let leading = exponent.parse().unwrap_or(0);
            self.decimal.observe(leading, leading - decimals);
        }
    }

    fn is_decimal(&self) -> bool {
        self.decimal.count <= MOST_DIGITS
    }

    /// Twice the finest binary place in any value. A difference of larger terms has no place below
    /// theirs, and carries the rounding of both, even where it has too many bits to count as coarse.
    pub(super) fn cancellation(&self) -> f64 {
        self.binary.finest.filter(|_| self.varied).map_or(0.0, |place| 2f64.powi(place + 1))
    }

    /// Half a decimal step, or a whole binary one, since short binary arithmetic rounds often.
    pub(super) fn error(&self, value: f64) -> f64 {
        let value = Some(value).filter(|value| value.is_normal());
        let mut error = 0.0;
        if self.is_decimal() {
            let leading = value.map(|value| value.abs().log10().floor() as i32);
            error = self.decimal.last_place(leading).map_or(0.0, |place| 0.5 * 10f64.powi(place));
        }
        if self.binary.count <= MOST_BITS {
            let place = self.binary.last_place(value.map(binary_exponent));
            error = place.map_or(error, |place| error.max(2f64.powi(place)));
        }
        error
    }
}

fn binary_exponent(value: f64) -> i32 {
    ((value.to_bits() >> 52) & 0x7ff) as i32 - 1023
}

#[cfg(test)]
mod tests {
    use super::Grid;

    fn error_after(round: impl Fn(f64) -> f64) -> f64 {
        let mut grid = Grid::default();
        [1.0, 1.234567890123456, 1.987654321987654]
            .into_iter()
            .for_each(|value| grid.observe(round(value)));
        if grid.varied { grid.error(1.5) } else { 0.0 }
    }

    #[test]
    fn the_grid_of_each_common_format_is_found() {
        assert_eq!(error_after(|value| value), 0.0);
        assert!(
            (error_after(|value| format!("{value:.5e}").parse().unwrap()) / 5e-6 - 1.0).abs()
                < 1e-9
        );
        assert!((error_after(|value| (value * 1e3).round() / 1e3 - 0.7) / 5e-4 - 1.0).abs() < 1e-9);
        let single = error_after(|value| f64::from(value as f32));
        assert!((1.0..=4.0).contains(&(single / f64::from(f32::EPSILON))));
    }

    #[test]
    fn a_round_constant_with_rounding_errors_is_on_no_grid() {
        assert_eq!(error_after(|value| 7.45 + 2e-15 * value), 0.0);
    }
}
