//! Names each item of the Rust interface with its exact type, so that a change does not compile.
//!
//! A function that takes `impl Trait` is named inside a generic function with the released bound,
//! so that a stricter bound fails too.

/// Each function, as a pointer of its type. A call would let the arguments be coerced.
macro_rules! functions {
    ($($function:expr => $type:ty;)*) => {
        $(let _: $type = $function;)*
    };
}

/// Each field with its type. Moving it out also fails if the owner has gained a `Drop`.
macro_rules! fields {
    ($owner:ty { $($field:ident: $type:ty),* $(,)? }) => {
        const _: fn($owner) = |owner| {
            // Once in a tuple, a value can no longer be coerced.
            let found = ($(owner.$field,)*);
            let _: ($($type,)*) = found;
        };
    };
}

/// Each type with traits that it implements.
macro_rules! implements {
    ($($($type:ty),+ => [$($bounds:tt)*];)*) => {$(
        const _: () = {
            const fn check<T: ?Sized + $($bounds)*>() {}
            $(check::<$type>();)+
        };
    )*};
}

mod components;
mod journal;
mod outside;
mod plugin;
mod running;
mod second_method;
mod second_running;

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use serde::Serialize;
use serde::de::DeserializeOwned;
use szoqq::toml::Table;

/// `Debug`, and every auto trait.
trait Plain: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}
impl<T: Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> Plain for T {}

trait Data: Plain + Clone + PartialEq {}
impl<T: Plain + Clone + PartialEq> Data for T {}

trait Stored: Data + Serialize + DeserializeOwned {}
impl<T: Data + Serialize + DeserializeOwned> Stored for T {}

/// Their types and traits are in the signatures, so a program's own copies have to match.
#[test]
fn the_crates_that_show_in_the_interface_keep_their_major_versions() {
    let lock: Table = include_str!("../../../Cargo.lock").parse().unwrap();
    let packages = lock["package"].as_array().unwrap();
    for (name, series) in
        [("nalgebra", "0.35."), ("serde", "1."), ("toml", "1."), ("typetag", "0.2.")]
    {
        let locked = packages.iter().filter(|package| package["name"].as_str() == Some(name));
        let versions: Vec<&str> = locked.filter_map(|it| it["version"].as_str()).collect();
        assert!(matches!(versions[..], [it] if it.starts_with(series)), "{name}: {versions:?}");
    }
}
