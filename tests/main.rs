//! End-to-end tests of the command and the library, one module for each behaviour.

mod support;

mod command_line;
