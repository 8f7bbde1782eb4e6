//! How much memory this process may use, as Linux states it.
//!
//! What other processes hold just now is not counted, so that a check gives the same answer later.

use std::path::Path;

/// The tightest limit on memory.
#[derive(Debug, PartialEq)]
pub(super) struct Allowance {
    pub bytes: u64,
    /// The words that go before the amount in a message.
    pub source: &'static str,
}

/// The content of a file, if there is one.
type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

impl Allowance {
    /// `None` on other systems.
    pub(super) fn of_this_process() -> Option<Self> {
        Self::from_files(&|path| std::fs::read_to_string(path).ok())
    }

    fn from_files(read: Read<'_>) -> Option<Self> {
        let number = |file: &str, label: &str| -> Option<u64> {
            let text = read(Path::new(file))?;
            let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
            rest.split_whitespace().next()?.parse().ok()
        };
        let kibibytes = |file, label| number(file, label).map(|count| count.saturating_mul(1024));
        let left = |limit, used| {
            let used = kibibytes("/proc/self/status", used).unwrap_or(0);
            number("/proc/self/limits", limit).map(|limit| limit.saturating_sub(used))
        };
        [
            (kibibytes("/proc/meminfo", "MemTotal:"), "this machine has"),
            (control_group_limit(read), "this process's control group allows"),
            (left("Max address space", "VmSize:"), "the limit on address space (ulimit -v) leaves"),
            (left("Max data size", "VmData:"), "the limit on data (ulimit -d) leaves"),
        ]
        .into_iter()
        .filter_map(|(bytes, source)| Some(Self { bytes: bytes?, source }))
        .min_by_key(|allowance| allowance.bytes)
    }
}

/// The least limit of the process's control groups and those above them, in version 1 or 2.
fn control_group_limit(read: Read<'_>) -> Option<u64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = if controllers.is_empty() {
            ("/sys/fs/cgroup", "memory.max")
        } else if controllers.split(',').any(|name| name == "memory") {
            ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
        } else {
            return None;
        };
        let of = |group| read(&Path::new(root).join(group).join(file))?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(of).min()
    };
    read(Path::new("/proc/self/cgroup"))?.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(files: &[(&str, &str)]) -> Option<u64> {
        let read = |path: &Path| {
            files.iter().find(|(name, _)| Path::new(name) == path).map(|file| file.1.to_owned())
        };
        Allowance::from_files(&read).map(|allowance| allowance.bytes)
    }

    #[test]
    fn the_tightest_limit_counts() {
        let machine = ("/proc/meminfo", "MemTotal:   100 kB\nMemFree:   1 kB");
        let unlimited = ("/proc/self/limits", "Max address space   unlimited   unlimited   bytes");
        assert_eq!(bytes(&[]), None);
        assert_eq!(bytes(&[machine, unlimited]), Some(102_400));

        let limited = ("/proc/self/limits", "Max address space   5000   unlimited   bytes");
        assert_eq!(bytes(&[machine, limited, ("/proc/self/status", "VmSize:\t1 kB")]), Some(3976));

        let nested = [
            machine,
            ("/proc/self/cgroup", "0::/outer/inner"),
            ("/sys/fs/cgroup/outer/inner/memory.max", "max\n"),
            ("/sys/fs/cgroup/outer/memory.max", "700\n"),
        ];
        assert_eq!(bytes(&nested), Some(700));

        // A container may show its own group as the root, under the name that the host has for it.
        let contained = [
            machine,
            ("/proc/self/cgroup", "4:memory:/docker/1\n1:cpu:/\n0::/"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "800\n"),
        ];
        assert_eq!(bytes(&contained), Some(800));
    }
}
