//! A matrix that remembers which line of the file each row came from.

/// The numbers in reading order, and the line and first index of each row. Rows may differ in
/// length, so that the reader of a table can say which one is wrong.
#[derive(Debug, Clone, Default)]
pub(in crate::power_flow) struct Matrix {
    pub(super) numbers: Vec<f64>,
    pub(super) starts: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub(in crate::power_flow) struct Row<'a> {
    pub line: usize,
    pub numbers: &'a [f64],
}

/// The rows and the columns that a subscript picks, from 0.
pub(super) type Picks = [Vec<usize>; 2];

impl Matrix {
    pub(super) fn scalar(number: f64, line: usize) -> Self {
        Self { numbers: vec![number], starts: vec![(line, 0)] }
    }

    pub(in crate::power_flow) fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.starts.iter().enumerate().map(|(row, &(line, start))| {
            let end = self.starts.get(row + 1).map_or(self.numbers.len(), |next| next.1);
            Row { line, numbers: &self.numbers[start..end] }
        })
    }

    /// The length of the first row.
    pub(in crate::power_flow) fn width(&self) -> usize {
        self.rows().next().map_or(0, |row| row.numbers.len())
    }

    pub(super) fn as_scalar(&self) -> Option<f64> {
        if let [number] = self.numbers[..] { Some(number) } else { None }
    }

    /// The number of rows and of columns.
    pub(super) fn shape(&self) -> Result<[usize; 2], String> {
        let width = self.width();
        match self.rows().find(|row| row.numbers.len() != width) {
            Some(row) => Err(format!("the row on line {} is not as long as the first", row.line)),
            None => Ok([self.starts.len(), width]),
        }
    }

    pub(super) fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        self.numbers.iter_mut().for_each(|number| *number = function(*number));
        self
    }

    /// Combines two matrices of one shape entry by entry, or a number with each entry of another.
    pub(super) fn zip(mut self, other: Self, with: fn(f64, f64) -> f64) -> Result<Self, String> {
        if let Some(right) = other.as_scalar() {
            return Ok(self.map(|left| with(left, right)));
        } else if let Some(left) = self.as_scalar() {
            return Ok(other.map(|right| with(left, right)));
        } else if self.shape()? != other.shape()? {
            return Err("its matrices differ in size".to_owned());
        }
        self.numbers.iter_mut().zip(other.numbers).for_each(|(a, b)| *a = with(*a, b));
        Ok(self)
    }

    pub(super) fn select(&self, [rows, columns]: &Picks) -> Self {
        let mut part = Self::default();
        for &(line, start) in rows.iter().map(|&row| &self.starts[row]) {
            part.starts.push((line, part.numbers.len()));
            part.numbers.extend(columns.iter().map(|column| self.numbers[start + column]));
        }
        part
    }

    pub(super) fn assign(&mut self, [rows, columns]: &Picks, value: &Self) -> Result<(), String> {
        // As in MATLAB, a row may fill a column.
        let long_sides = |shape: [usize; 2]| shape.into_iter().filter(|&side| side != 1);
        let fits = long_sides(value.shape()?).eq(long_sides([rows.len(), columns.len()]));
        if !fits && value.as_scalar().is_none() {
            return Err("its two sides differ in size".to_owned());
        }
        let starts = rows.iter().map(|&row| self.starts[row].1);
        let places = starts.flat_map(|start| columns.iter().map(move |column| start + column));
        places.zip(value.numbers.iter().cycle()).for_each(|(at, new)| self.numbers[at] = *new);
        Ok(())
    }
}
