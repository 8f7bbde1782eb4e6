//! What prevents a run. Why a run stopped is not an error but a status in its outcome.

use std::fmt::Display;
use std::path::Path;

/// The result of anything in szoqq that can be refused or fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why something could not be done, in a sentence that names the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong, and the user can mend it. The command exits with 2.
    #[error("{0}")]
    Refused(String),
    /// The input was fine, but the machine or a component failed. The command exits with 1.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// Refuses the setting `key`. The `reason` should say what would be right.
    pub fn setting(key: &str, reason: impl Display) -> Self {
        Self::Refused(format!("{key}: {reason}"))
    }

    /// The key and the reason that [`setting`](Self::setting) was given. Any crate's components
    /// refuse with a plain `Refused`, which has no other place for them.
    #[doc(hidden)]
    pub fn as_setting(&self) -> Option<(&str, &str)> {
        if let Self::Refused(message) = self { message.split_once(": ") } else { None }
    }

    /// Reports that `action` ("write", "create") on `path` failed.
    #[doc(hidden)]
    pub fn io(action: &str, path: &Path, cause: impl Display) -> Self {
        Self::Failed(format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Refuses the setting `key` unless `value` is finite and greater than `floor`.
    pub fn unless_above(key: &str, value: f64, floor: f64) -> Result<()> {
        if value.is_finite() && value > floor {
            return Ok(());
        }
        let reason = format!("must be a finite number above {floor}, not {value}");
        Err(Self::setting(key, reason))
    }

    /// Refuses the setting `key` unless `value` is finite and at least `floor`.
    pub fn unless_at_least(key: &str, value: f64, floor: f64) -> Result<()> {
        if value.is_finite() && value >= floor {
            return Ok(());
        }
        let reason = format!("must be a finite number of at least {floor}, not {value}");
        Err(Self::setting(key, reason))
    }
}
