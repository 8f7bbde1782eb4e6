//! The components that are linked into this program, and what `szoqq list` says about each.

use std::fmt;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::text;

/// For [`describe!`](crate::describe). A hidden re-export would still show in the pages of `szoqq`.
#[doc(hidden)]
pub mod registry {
    pub use inventory::submit;

    use super::{DeserializeOwned, Kind, Value};

    /// How the table of a kind is read. The module that has the kind's trait submits one.
    pub struct Reader {
        pub(super) kind: Kind,
        pub(super) complaint: fn(Value) -> Option<String>,
    }

    impl Reader {
        /// For a `kind` whose table is read as a `T`, the box of its trait.
        pub const fn of<T: DeserializeOwned>(kind: Kind) -> Self {
            Self { kind, complaint: |table| Some(T::deserialize(table).err()?.to_string()) }
        }
    }

    inventory::collect!(Reader);
}

/// A kind of component: a place in the configuration where `type` chooses one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// What is measured.
    Oracle,
    /// The optimization loop.
    Method,
    /// How gradients are estimated.
    Estimator,
    /// What solves the subproblems.
    Backend,
    /// What happens to L and M after an unsafe sample.
    Recovery,
    /// How SZO-QQ updates Λ.
    DualBound,
    /// How safe-regression fits the readings.
    Surrogate,
    /// How safe-regression chooses the next sample.
    Acquisition,
}

impl Kind {
    /// Every kind, in the order of the configuration file.
    pub const ALL: &[Self] = &[
        Self::Oracle,
        Self::Method,
        Self::DualBound,
        Self::Surrogate,
        Self::Acquisition,
        Self::Estimator,
        Self::Backend,
        Self::Recovery,
    ];

    /// The key of the table that configures this kind.
    pub fn key(self) -> &'static str {
        match self {
            Self::Oracle => "oracle",
            Self::Method => "method",
            Self::Estimator => "estimator",
            Self::Backend => "backend",
            Self::Recovery => "recovery",
            Self::DualBound => "method.dual_bound",
            Self::Surrogate => "method.surrogate",
            Self::Acquisition => "method.acquisition",
        }
    }

    /// The kind that the table `key` configures.
    pub(crate) fn at(key: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.key() == key)
    }

    /// What serde says against `table` as a component of this kind. Its complaint about an unknown
    /// name lists the known ones, which is the only view that typetag gives of its registry.
    fn complaint(self, table: Value) -> String {
        let reader = inventory::iter::<registry::Reader>().find(|reader| reader.kind == self);
        reader.and_then(|reader| (reader.complaint)(table)).unwrap_or_default()
    }

    /// The type that is used where the configuration names none.
    pub fn default_type(self) -> Option<&'static str> {
        match self {
            Self::Oracle => None,
            Self::Method => Some("auto"),
            Self::Estimator => Some("forward-difference"),
            Self::Backend => Some("projected"),
            Self::Recovery => Some("scale"),
            Self::DualBound => Some("grow"),
            Self::Surrogate => Some("kriging"),
            Self::Acquisition => Some("least-regret"),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.key())
    }
}

/// A component's entry in the catalogue, made by [`describe!`](crate::describe).
#[derive(Debug)]
#[non_exhaustive]
pub struct Description {
    /// Where it goes in a configuration.
    pub kind: Kind,
    /// Its `type`.
    pub name: &'static str,
    /// What it does, in a line.
    pub summary: &'static str,
    /// The key, default and meaning of each option.
    pub options: &'static [[&'static str; 3]],
}

impl Description {
    #[doc(hidden)]
    pub const fn new(
        kind: Kind,
        name: &'static str,
        summary: &'static str,
        options: &'static [[&'static str; 3]],
    ) -> Self {
        Self { kind, name, summary, options }
    }
}

inventory::collect!(Description);

/// The description of the component `name`, if it has one.
pub fn description(kind: Kind, name: &str) -> Option<&'static Description> {
    inventory::iter::<Description>().find(|entry| entry.kind == kind && entry.name == name)
}

/// Every `type` of a kind, those of outside crates included.
pub fn names(kind: Kind) -> Vec<String> {
    quoted_words(&kind.complaint(json!({ "type": "?" }))).into_iter().skip(1).collect()
}

/// The keys that the component `name` takes, if it refuses all others.
#[doc(hidden)]
pub fn keys(kind: Kind, name: &str) -> Option<Vec<String>> {
    let complaint = kind.complaint(json!({ "type": spelling(kind, name), "?": 0 }));
    unknown_field(&complaint).map(|(_, keys)| keys)
}

/// The registered spelling of `name`, whatever its letter case and dashes.
pub(crate) fn spelling(kind: Kind, name: &str) -> String {
    let folded = text::fold_name(name);
    let registered = names(kind).into_iter().find(|known| text::fold_name(known) == folded);
    registered.unwrap_or_else(|| name.to_owned())
}

/// The name that serde does not know, and those that it does, if that is its `message`.
pub(crate) fn unknown_field(message: &str) -> Option<(&str, Vec<String>)> {
    let rest = message.strip_prefix("unknown field `")?;
    let (name, known) = rest.rsplit_once("`, expected").or(rest.rsplit_once("`, there are no"))?;
    Some((name, quoted_words(known.lines().next().unwrap_or_default())))
}

/// The words between backticks in one of serde's messages.
fn quoted_words(message: &str) -> Vec<String> {
    message.split('`').skip(1).step_by(2).map(str::to_owned).collect()
}

/// Describes a component for `szoqq list`. A component works without a description.
///
/// ```
/// # use szoqq_core as szoqq;
/// szoqq::describe! {
///     Estimator "my-estimator": "Differences along fixed directions",
///     "order" = "1": "The order of the differences",
/// }
/// ```
#[macro_export]
macro_rules! describe {
    ($kind:ident $name:literal: $summary:literal
     $(, $key:literal = $default:literal: $meaning:literal)* $(,)?) => {
        $crate::catalogue::registry::submit! {
            $crate::catalogue::Description::new(
                $crate::catalogue::Kind::$kind, $name, $summary, &[$([$key, $default, $meaning]),*],
            )
        }
    };
}

/// Says that the table of a [`Kind`] is read as a box of this trait. It stands beside the trait.
#[doc(hidden)]
#[macro_export]
macro_rules! own_kind {
    ($kind:ident: $component:path) => {
        $crate::catalogue::registry::submit! {
            $crate::catalogue::registry::Reader::of::<Box<dyn $component>>(
                $crate::catalogue::Kind::$kind,
            )
        }
    };
}
