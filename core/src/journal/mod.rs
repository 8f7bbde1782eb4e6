//! The run folder and its journal, `samples.jsonl`. docs/run-folder.md gives the format.

mod entry;
mod event;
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

pub(crate) use entry::QUOTED_VALUES;
pub use entry::{Entry, Header, Sample};
pub use event::{Action, Answer, Event, Iteration, LearnedConstants, Restart, SafeSetOutline};
pub(crate) use event::{Bounds, RestartPoint};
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
