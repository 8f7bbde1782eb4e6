//! Loads a shared library and finds the functions of ABI version 1 in it.
#![allow(unsafe_code)]

use std::error::Error as _;
use std::ffi::{c_char, c_void};
use std::fs::File;
use std::io::Read;
use std::path::Path;

use libloading::Library;

pub(super) const ABI_VERSION: u32 = 1;

type Version = unsafe extern "C" fn() -> u32;
type Create =
    unsafe extern "C" fn(*const c_char, *mut usize, *mut usize, *mut c_char, usize) -> *mut c_void;
type Evaluate =
    unsafe extern "C" fn(*mut c_void, *const f64, *mut f64, *mut f64, *mut c_char, usize) -> i32;
type Destroy = unsafe extern "C" fn(*mut c_void);
type Name = unsafe extern "C" fn(*mut c_void, usize, *mut c_char, usize) -> i32;
type Numbers = unsafe extern "C" fn(*mut c_void, *mut f64) -> i32;

/// A plugin's functions, which stay valid until the process ends.
pub(super) struct Functions {
    library: &'static Library,
    pub create: Create,
    pub evaluate: Evaluate,
    pub destroy: Destroy,
}

impl Functions {
    /// Loads the plugin at `path`, or says why it is none.
    pub fn load(path: &Path) -> Result<Self, String> {
        let shown = path.display();
        super::streams::divert_stdout()
            .map_err(|cause| format!("cannot keep {shown} off standard output: {cause}"))?;
        // Never unloaded: its threads and thread-local destructors may outlive any instance.
        let library: &'static Library = Box::leak(Box::new(open(path)?));
        // SAFETY: the header gives this symbol this type in every version of the ABI.
        let Some(version) = (unsafe { symbol::<Version>(library, "szoqq_abi_version") }) else {
            return Err(format!(
                "{shown} lacks the symbol szoqq_abi_version, so it is no szoqq plugin; in C or C++ \
                 include szoqq_plugin.h, and in Rust call szoqq_plugin::export!"
            ));
        };
        // SAFETY: the function has no precondition.
        let version = unsafe { version() };
        if version != ABI_VERSION {
            return Err(format!(
                "{shown} has ABI version {version}, but this szoqq supports version {ABI_VERSION}"
            ));
        }
        let names = ["szoqq_oracle_create", "szoqq_oracle_evaluate", "szoqq_oracle_destroy"];
        // SAFETY: version 1 of the ABI gives these symbols the types of the fields that they fill.
        let found = unsafe {
            (symbol(library, names[0]), symbol(library, names[1]), symbol(library, names[2]))
        };
        if let (Some(create), Some(evaluate), Some(destroy)) = found {
            return Ok(Self { library, create, evaluate, destroy });
        }
        let absent = [found.0.is_none(), found.1.is_none(), found.2.is_none()];
        let missing: Vec<_> = names.into_iter().zip(absent).filter(|n| n.1).map(|n| n.0).collect();
        Err(format!("{shown} lacks the symbol {}", missing.join(" and the symbol ")))
    }

    /// An optional function that gives a name, such as `szoqq_oracle_variable_name`.
    pub fn name(&self, name: &str) -> Option<Name> {
        // SAFETY: the ABI gives them this type, and calling the pointer is unsafe in itself.
        unsafe { symbol(self.library, name) }
    }

    /// An optional function that fills an array, such as `szoqq_oracle_start`.
    pub fn numbers(&self, name: &str) -> Option<Numbers> {
        // SAFETY: as above.
        unsafe { symbol(self.library, name) }
    }
}

/// # Safety
///
/// `F` must be the type of the function `name`.
unsafe fn symbol<F: Copy>(library: &'static Library, name: &str) -> Option<F> {
    // SAFETY: the caller vouches for the type, and the library outlives the copied pointer.
    unsafe { library.get::<F>(name) }.ok().map(|symbol| *symbol)
}

fn open(path: &Path) -> Result<Library, String> {
    let shown = path.display();
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(4).read_to_end(&mut start))
        .map_err(|cause| format!("cannot read {shown}: {cause}"))?;
    let formats: [&[u8]; 4] = [b"\x7FELF", b"\xCF\xFA\xED\xFE", b"\xCA\xFE\xBA\xBE", b"MZ"];
    if !formats.iter().any(|magic| start.starts_with(magic)) {
        return Err(format!(
            "{shown} is not a shared library; build one with `cc -shared -fPIC`, or in Rust with \
             crate-type = [\"cdylib\"]"
        ));
    }
    // SAFETY: loading runs the library's initializers. The user has asked for its code to run.
    #[cfg(unix)]
    let library = unsafe {
        use libloading::os::unix;
        // Lazy binding would turn a function that was never linked into a crash in mid-run.
        unix::Library::open(Some(path), unix::RTLD_NOW | unix::RTLD_LOCAL).map(Library::from)
    };
    // SAFETY: as above.
    #[cfg(windows)]
    let library = unsafe {
        use libloading::os::windows;
        // The DLLs that it needs are then looked for beside it, and not beside this program.
        let flags = windows::LOAD_WITH_ALTERED_SEARCH_PATH;
        windows::Library::load_with_flags(path, flags).map(Library::from)
    };
    library.map_err(|error| {
        let cause = error.source().map_or(error.to_string(), ToString::to_string);
        format!("cannot load {shown}: {}", cause.trim_start_matches(&format!("{shown}: ")))
    })
}
