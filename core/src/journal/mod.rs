//! The run folder and its journal, `samples.jsonl`. docs/run-folder.md gives the format.

mod entry;
mod folder;
mod lines;
mod lock;
mod point;
mod reader;
mod restated;
mod shape;
mod strikes;
mod survey;
mod tail;
mod writer;

pub use entry::{
    Action, Answer, Entry, Event, Header, Iteration, LearnedConstants, Restart, SafeSetOutline,
    Sample,
};
pub(crate) use entry::{Bounds, QUOTED_VALUES, RestartPoint};
pub(crate) use folder::HISTORY;
pub use folder::RunFolder;
pub use reader::Journal;
pub(crate) use reader::{Entries, Reader};
pub(crate) use restated::Restating;
pub(crate) use survey::Survey;
pub use tail::Tail;
pub(crate) use writer::{SYNC_INTERVAL, Writer};

pub use crate::problem::Values;

/// The version of the journal's format that this release writes.
const FORMAT: u32 = 1;
