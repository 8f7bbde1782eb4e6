//! A conversation with one child: a line in, a line out.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;
use std::{fmt, io};

use szoqq_core::limits;
use szoqq_core::text::Line;

use super::patience::within;
use super::pipe::Input;
use super::{Child, GaveUp, Launch, Patience, excerpt};

/// How often the wait for a reply looks at the clock and at the child.
const TICK: Duration = Duration::from_millis(20);

/// Why a session cannot go on.
#[derive(Debug)]
pub(crate) enum Trouble {
    /// The child went away without seeing the point, so no sample was taken.
    Undelivered(String),
    /// The sample is lost, but a new child may do better.
    Broken(String),
    /// No new child will do better.
    Fatal(String),
    Interrupted,
}

impl fmt::Display for Trouble {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Undelivered(reason) | Self::Broken(reason) | Self::Fatal(reason) => reason,
            Self::Interrupted => "interrupted",
        })
    }
}

/// Dropping a session closes the child's input and gives it time to end.
pub(crate) struct Session {
    launch: Arc<Launch>,
    worker: usize,
    input: Option<Input>,
    replies: Receiver<Line>,
    child: Child,
    has_replied: bool,
}

impl Session {
    /// Starts a child. Lines for which `is_reply` is false are chatter.
    pub fn start(
        launch: &Arc<Launch>,
        worker: usize,
        is_reply: fn(&str) -> bool,
    ) -> Result<Self, Trouble> {
        let (sender, replies) = sync_channel(2);
        let start = || -> io::Result<_> {
            let (input, stdin) = Input::new()?;
            let mut command = launch.command(worker);
            command.stdin(stdin);
            let child = Child::start(launch, worker, command, move |line| {
                if !is_reply(&line.text) {
                    return Some(line);
                }
                // A second reply is proof enough of a surplus, so any more can go.
                let _ = sender.try_send(line);
                None
            })?;
            Ok((Some(input), child))
        };
        let (input, child) = start()
            .map_err(|cause| Trouble::Fatal(format!("cannot start {}: {cause}", launch.name)))?;
        Ok(Self { launch: Arc::clone(launch), worker, input, replies, child, has_replied: false })
    }

    /// Sends the line `request` and returns the line that answers it.
    pub fn ask(&mut self, request: &str, patience: &mut Patience) -> Result<String, Trouble> {
        self.deliver(format!("{request}\n").into_bytes(), patience)?;
        let reply = self.receive(patience)?;
        self.has_replied = true;
        self.launch.needs_no_advice.store(true, Ordering::Relaxed);
        if reply.truncated {
            let (name, limit) = (&self.launch.name, limits::LINE_BYTES >> 20);
            let reason = format!("{name} wrote a reply longer than the limit of {limit} MiB");
            return Err(Trouble::Broken(reason));
        }
        Ok(reply.text)
    }

    /// Replies carry no label, so only order ties them to requests. The first byte of a request
    /// therefore goes ahead alone. Once the child has read it, the child is done with the last
    /// point and cannot know the next, so any reply that it has written by then is one too many.
    fn deliver(&mut self, mut request: Vec<u8>, patience: &mut Patience) -> Result<(), Trouble> {
        let launch = Arc::clone(&self.launch);
        let unwritable =
            |cause| Trouble::Fatal(format!("cannot write to {}: {cause}", launch.name));
        let input = self.input.as_ref().ok_or(Trouble::Interrupted)?;
        let mut waited = Ok(());
        if input.unread().is_some() {
            input.write_byte(request.remove(0)).map_err(unwritable)?;
            waited = patience.wait(|| {
                input.unread() == Some(0)
                    || self.child.has_ended()
                    || launch.interrupt.is_requested()
            });
        }
        self.child.catch_up();
        for stray in self.replies.try_iter().take(2) {
            if self.has_replied {
                return Err(Trouble::Fatal(format!(
                    "{} wrote a second reply to one point: {}; only one line for each point may \
                     start with `{{`",
                    launch.name,
                    excerpt(&stray.text)
                )));
            }
            launch.note(self.worker, &format!("written before any request: {}", stray.text));
        }
        if launch.interrupt.is_requested() {
            return Err(Trouble::Interrupted);
        }
        if let Err(why) = waited {
            return Err(self.give_up(why, "did not read its input"));
        }
        if self.child.has_ended() {
            self.abort();
            let reason = format!("{} read no request and {}", launch.name, self.child.obituary());
            return Err(Trouble::Undelivered(reason));
        }
        self.child.forget_chatter();
        input.send(request).map_err(unwritable)
    }

    fn receive(&mut self, patience: &mut Patience) -> Result<Line, Trouble> {
        loop {
            match self.replies.recv_timeout(TICK) {
                Ok(reply) => return Ok(reply),
                Err(RecvTimeoutError::Timeout) if !self.child.has_ended() => {
                    patience.check().map_err(|why| self.give_up(why, "did not reply"))?;
                }
                Err(_) => break,
            }
        }
        // The pipes of a dying process close a moment before its status is known.
        let ended = within(Duration::from_secs(2), || self.child.has_ended());
        let fate = if ended { "gave no reply and" } else { "closed its standard output and was" };
        self.abort();
        // A child that replies and ends at once has still replied.
        self.replies.try_recv().map_err(|_| {
            Trouble::Broken(format!("{} {fate} {}", self.launch.name, self.child.obituary()))
        })
    }

    fn give_up(&mut self, why: GaveUp, fault: &str) -> Trouble {
        let GaveUp::TimedOut(timeout) = why else { return Trouble::Interrupted };
        let (name, seconds) = (&self.launch.name, timeout.as_secs_f64());
        let last_words = self.child.last_words();
        let mut reason = format!("{name} {fault} within {seconds} s (oracle.timeout){last_words}");
        if let Some(advice) = self.launch.advice {
            // A program that has a reply in its buffer is waiting for input. Closing that makes it
            // end, and ending flushes the buffer.
            self.input = None;
            if let Ok(late) = self.replies.recv_timeout(Duration::from_millis(250)) {
                self.launch.note(self.worker, &format!("too late: {}", late.text));
                reason += ". It replied as soon as its input was closed, so it probably does not \
                           flush its output after each line";
            } else if !self.has_replied {
                reason += &format!(". {advice}");
            }
        }
        Trouble::Broken(reason)
    }

    /// Ends the child without waiting for it to finish its work.
    pub fn abort(&mut self) {
        self.input = None;
        self.child.stop();
    }

    /// Lets the child end by itself, and says what went wrong if it did not end well.
    pub fn close(&mut self) -> Result<(), String> {
        if self.input.take().is_none() {
            return Ok(());
        }
        let ended = self.child.await_end();
        self.child.stop();
        match self.child.status() {
            _ if !ended => Err("did not end in time (oracle.grace) and was stopped".into()),
            Some(status) if status.success() => Ok(()),
            _ => Err(self.child.obituary()),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Err(fault) = self.close() {
            self.launch.note(self.worker, &format!("at the end, {} {fault}", self.launch.name));
        }
    }
}
