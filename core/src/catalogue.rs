//! What `szoqq list` says about each component.

use std::fmt;

#[doc(hidden)]
pub use inventory::submit;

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
}

impl Kind {
    /// Every kind, in the order of the configuration file.
    pub const ALL: &[Self] = &[
        Self::Oracle,
        Self::Method,
        Self::DualBound,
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
        }
    }

    /// The type that is used where the configuration names none.
    pub fn default_type(self) -> Option<&'static str> {
        match self {
            Self::Oracle => None,
            Self::Method => Some("safe-sqp"),
            Self::Estimator => Some("forward-difference"),
            Self::Backend => Some("projected"),
            Self::Recovery => Some("scale"),
            Self::DualBound => Some("grow"),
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

/// Describes a component for `szoqq list`. A component works without a description.
///
/// ```
/// szoqq_core::describe! {
///     Estimator "my-estimator": "Differences along fixed directions",
///     "order" = "1": "The order of the differences",
/// }
/// ```
#[macro_export]
macro_rules! describe {
    ($kind:ident $name:literal: $summary:literal
     $(, $key:literal = $default:literal: $meaning:literal)* $(,)?) => {
        $crate::catalogue::submit! {
            $crate::catalogue::Description::new(
                $crate::catalogue::Kind::$kind, $name, $summary, &[$([$key, $default, $meaning]),*],
            )
        }
    };
}
