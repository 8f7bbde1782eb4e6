//! Diverts standard output on Windows, where each C runtime keeps its own copy of the handle.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::io;
use std::os::windows::io::{AsRawHandle, RawHandle};

use libloading::os::windows::Library;

const STD_OUTPUT_HANDLE: u32 = -11_i32 as u32;
const HANDLE_FLAG_PROTECT_FROM_CLOSE: u32 = 2;

/// The shared runtimes. One that is loaded later, or is part of a plugin, asks the system.
const RUNTIMES: [&str; 2] = ["ucrtbase.dll", "msvcrt.dll"];

#[link(name = "kernel32")]
unsafe extern "system" {
    fn SetHandleInformation(handle: RawHandle, mask: u32, flags: u32) -> i32;
    fn SetStdHandle(which: u32, handle: RawHandle) -> i32;
}

pub(super) fn send_stdout_to_stderr() -> io::Result<()> {
    let succeeded = |is_done| if is_done { Ok(()) } else { Err(io::Error::last_os_error()) };
    // Each runtime will close the one handle, whose number may be another's by the second time.
    let protect = HANDLE_FLAG_PROTECT_FROM_CLOSE;
    // SAFETY: the call takes any handle, and touches no memory of ours.
    succeeded(
        unsafe { SetHandleInformation(io::stdout().as_raw_handle(), protect, protect) } != 0,
    )?;
    for runtime in RUNTIMES.into_iter().flat_map(Library::open_already_loaded) {
        // SAFETY: that is the type of `_dup2`, and 1 and 2 are in range as descriptors.
        succeeded(unsafe {
            let dup2 = runtime.get::<unsafe extern "C" fn(c_int, c_int) -> c_int>("_dup2");
            dup2.is_ok_and(|dup2| dup2(2, 1) == 0)
        })?;
    }
    // SAFETY: as for the first call.
    succeeded(unsafe { SetStdHandle(STD_OUTPUT_HANDLE, io::stderr().as_raw_handle()) } != 0)
}
