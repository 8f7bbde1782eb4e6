//! End-to-end tests of the command and the library, one module for each behaviour.

mod support;

mod ask_tell_library;
mod command_line;
