//! The buffers that a plugin writes into, made so that its commonest mistakes show.

use std::ffi::c_char;

use szoqq_core::text;

/// A NaN that no computation makes from scratch, though arithmetic on it passes it on.
const UNSET: u64 = 0x7FF8_5A0B_B5A0_BB51;

/// An array of doubles, with a margin behind it that catches a write just past its end.
pub(super) struct Doubles {
    values: Vec<f64>,
    length: usize,
}

impl Doubles {
    const MARGIN: usize = 64;

    pub fn new(length: usize) -> Self {
        Self { values: vec![f64::from_bits(UNSET); length + Self::MARGIN], length }
    }

    /// A copy of `values`. Reading just past its end gives NaN.
    pub fn holding(values: &[f64]) -> Self {
        let mut doubles = Self::new(values.len());
        doubles.values[..values.len()].copy_from_slice(values);
        doubles
    }

    pub fn as_mut_ptr(&mut self) -> *mut f64 {
        self.values.as_mut_ptr()
    }

    /// The index of the first value that was not written.
    pub fn first_unset(&self) -> Option<usize> {
        self.values[..self.length].iter().position(|value| value.to_bits() == UNSET)
    }

    pub fn is_overrun(&self) -> bool {
        self.values[self.length..].iter().any(|value| value.to_bits() != UNSET)
    }

    pub fn into_vec(mut self) -> Vec<f64> {
        self.values.truncate(self.length);
        self.values
    }
}

/// Room for a message or a name.
pub(super) struct Text([u8; Self::SIZE]);

impl Text {
    pub const SIZE: usize = 1024;

    pub fn new() -> Self {
        Self([0; Self::SIZE])
    }

    pub fn as_mut_ptr(&mut self) -> *mut c_char {
        self.0.as_mut_ptr().cast()
    }

    /// What was written, if anything. It need not end with a NUL.
    pub fn read(&self) -> Option<String> {
        let bytes = self.0.split(|&byte| byte == 0).next()?;
        Some(text::decode(bytes).trim().to_owned()).filter(|text| !text.is_empty())
    }
}
