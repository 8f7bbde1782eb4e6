//! Runs other programs as oracles: what `process` and an isolated `plugin` have in common.
//!
//! A [`Pool`] shares a batch among its [`Worker`]s. Each worker keeps a [`Session`] going, which
//! trades requests for replies with one [`Child`].

mod child;
mod group;
mod launch;
mod patience;
mod pipe;
mod pool;
mod session;
mod worker;

pub(crate) use child::Child;
pub(crate) use launch::{Launch, Supervision};
pub(crate) use patience::{GaveUp, Patience};
pub(crate) use pool::{Member, Pool};
pub(crate) use session::{Session, Trouble};
pub(crate) use worker::{Dialect, Exchange, Worker};

/// As much of what a program wrote as belongs in a message.
pub(crate) fn excerpt(text: &str) -> String {
    szoqq_core::text::excerpt(text.trim(), 200)
}
