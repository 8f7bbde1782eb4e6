//! A child together with all that it starts.

pub(super) use platform::Group;

/// How firmly a group is asked to end.
#[derive(Debug, Clone, Copy)]
pub(super) enum Urgency {
    /// As Ctrl-C would, so that the program's clean-up runs.
    Interrupt,
    Terminate,
    Kill,
}

#[cfg(unix)]
mod platform {
    use std::io::{self, Write};
    use std::os::unix::process::CommandExt;
    use std::process::{Child, Command, Stdio};
    use std::time::Duration;

    use rustix::process::{Pid, Signal, kill_process_group};

    use super::Urgency;

    /// Reads the number of a group, and ends the group once its own input closes, which the kernel
    /// sees to even if szoqq is killed outright. Its arguments are the seconds to wait before and
    /// after the first signal.
    const WATCHDOG: &str = r#"
        read -r group || exit
        read -r _
        linger() {
            left=$1
            while [ "$left" -gt 0 ]; do
                sleep 1
                kill -s 0 -- "-$group" || exit
                left=$((left - 1))
            done
        }
        linger "$1"
        kill -s 0 "$group" && kill -s INT -- "-$group" && linger "$2"
        kill -s TERM -- "-$group"
        linger 1
        kill -s KILL -- "-$group"
    "#;

    /// A process group, which also keeps the terminal's Ctrl-C from its members.
    pub struct Group {
        id: Pid,
        _watchdog: Watchdog,
    }

    impl Group {
        /// Starts `command` in a new group. If szoqq dies, the group gets `waits[0]` to notice and
        /// `waits[1]` to obey a signal.
        pub fn start(mut command: Command, waits: [Duration; 2]) -> io::Result<(Child, Self)> {
            let mut watchdog = Watchdog::start(waits)?;
            let child = command.process_group(0).spawn()?;
            if let Some(input) = &mut watchdog.0.stdin {
                // This fails only if someone has killed the watchdog on purpose.
                let _ = input.write_all(format!("{}\n", child.id()).as_bytes());
            }
            let id = Pid::from_child(&child);
            Ok((child, Self { id, _watchdog: watchdog }))
        }

        pub fn signal(&self, urgency: Urgency) {
            let signal = match urgency {
                Urgency::Interrupt => Signal::INT,
                Urgency::Terminate => Signal::TERM,
                Urgency::Kill => Signal::KILL,
            };
            // The group may be empty already.
            let _ = kill_process_group(self.id, signal);
        }
    }

    struct Watchdog(Child);

    impl Watchdog {
        fn start(waits: [Duration; 2]) -> io::Result<Self> {
            Command::new("/bin/sh")
                .args(["-c", WATCHDOG, "szoqq-watchdog"])
                .args(waits.map(|wait| (wait.as_secs_f64().ceil() as u32).to_string()))
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .process_group(0)
                .spawn()
                .map(Self)
                .map_err(|cause| io::Error::other(format!("its watchdog, /bin/sh: {cause}")))
        }
    }

    impl Drop for Watchdog {
        fn drop(&mut self) {
            let _ = self.0.kill();
            let _ = self.0.wait();
        }
    }
}

#[cfg(not(unix))]
mod platform {
    use std::io;
    use std::process::{Child, Command, Stdio};
    use std::time::Duration;

    use super::Urgency;

    /// Without signals, a program is either left alone or killed.
    pub struct Group(u32);

    impl Group {
        pub fn start(mut command: Command, _waits: [Duration; 2]) -> io::Result<(Child, Self)> {
            #[cfg(windows)]
            {
                const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
                use std::os::windows::process::CommandExt;
                command.creation_flags(CREATE_NEW_PROCESS_GROUP);
            }
            let child = command.spawn()?;
            let group = Self(child.id());
            Ok((child, group))
        }

        pub fn signal(&self, urgency: Urgency) {
            if let Urgency::Terminate = urgency {
                let _ = Command::new("taskkill")
                    .args(["/T", "/F", "/PID", &self.0.to_string()])
                    .stdout(Stdio::null())
                    .stderr(Stdio::null())
                    .status();
            }
        }
    }
}
