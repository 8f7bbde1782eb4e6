//! The zip archive that a workbook is.

use std::collections::HashMap;

use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_with_limit};

use crate::limits;

const DIRECTORY_END: &[u8] = b"PK\x05\x06";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const STORED: usize = 0;

pub(super) struct Archive<'a> {
    bytes: &'a [u8],
    /// Where the directory lists each part, by its name in lower case.
    entries: HashMap<String, usize>,
}

impl<'a> Archive<'a> {
    pub(super) fn open(bytes: &'a [u8]) -> Option<Self> {
        let mut archive = Self { bytes, entries: HashMap::new() };
        let end = bytes.windows(4).rposition(|mark| mark == DIRECTORY_END)?;
        let mut at = archive.field(end + 16, 4)?;
        while bytes.get(at..)?.starts_with(DIRECTORY_ENTRY) {
            let [name, extra, comment] = [28, 30, 32].map(|offset| archive.field(at + offset, 2));
            let title = String::from_utf8_lossy(bytes.get(at + 46..)?.get(..name?)?);
            archive.entries.insert(title.replace('\\', "/").to_lowercase(), at);
            at += 46 + name? + extra? + comment?;
        }
        Some(archive)
    }

    pub(super) fn part(&self, name: &str) -> Result<String, String> {
        let damaged = || format!("{name} is missing or damaged");
        let entry = *self.entries.get(&name.to_lowercase()).ok_or_else(damaged)?;
        let packed = self.packed(entry).ok_or_else(damaged)?;
        let bytes = if self.field(entry + 10, 2) == Some(STORED) {
            let stored = self.field(entry + 20, 4).and_then(|length| packed.get(..length));
            stored.ok_or_else(damaged)?.to_vec()
        } else {
            let limit = limits::UNPACKED_BYTES;
            decompress_to_vec_with_limit(packed, limit).map_err(|error| match error.status {
                TINFLStatus::HasMoreOutput => {
                    format!("{name} unpacks to more than the limit of {} MiB", limit >> 20)
                }
                _ => damaged(),
            })?
        };
        let is_sound = self.field(entry + 16, 4) == Some(crc32fast::hash(&bytes) as usize);
        String::from_utf8(bytes).ok().filter(|_| is_sound).ok_or_else(damaged)
    }

    /// The bytes from where those of `entry` begin.
    fn packed(&self, entry: usize) -> Option<&'a [u8]> {
        let header = self.field(entry + 42, 4).filter(|&header| header < self.bytes.len())?;
        self.bytes.get(header + 30 + self.field(header + 26, 2)? + self.field(header + 28, 2)?..)
    }

    /// The little-endian number of `length` bytes that stands `at` a place.
    fn field(&self, at: usize, length: usize) -> Option<usize> {
        let bytes = self.bytes.get(at..)?.get(..length)?;
        Some(bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }
}
