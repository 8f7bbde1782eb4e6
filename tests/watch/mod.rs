//! The live page, through its server. tests/browser has the page itself.

mod by_hand;
mod guards;
mod steering;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use crate::support::{Ended, Sandbox, eventually};

/// A command that serves a page. It is killed when this is dropped.
struct Served {
    child: Option<Child>,
    host: String,
    token: String,
}

impl Served {
    fn start(sandbox: &Sandbox, arguments: &[&str]) -> Self {
        let mut command = sandbox.command(arguments);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let stream: &mut dyn Read = match arguments[0] {
            "watch" => child.stdout.as_mut().unwrap(),
            _ => child.stderr.as_mut().unwrap(),
        };
        let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
        let url = lines.find_map(|line| Some(line.split_once("http://")?.1.to_owned())).unwrap();
        let (host, token) = url.split_once("/?token=").unwrap();
        Self { child: Some(child), host: host.to_owned(), token: token.to_owned() }
    }

    /// The status and the body of the answer to these very bytes.
    fn raw(&self, request: &[u8]) -> (u16, String) {
        let (mut stream, mut answer) = (TcpStream::connect(&self.host).unwrap(), String::new());
        stream.write_all(request).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    fn call(&self, method: &str, path: &str, body: &str) -> Value {
        let Self { host, token, .. } = self;
        let length = body.len();
        let head = format!("Host: {host}\r\nOrigin: http://{host}\r\nContent-Length: {length}");
        let request = format!("{method} {path}?token={token} HTTP/1.1\r\n{head}\r\n\r\n{body}");
        serde_json::from_str(&self.raw(request.as_bytes()).1).unwrap()
    }

    /// The state, once it `holds`.
    fn state(&self, holds: impl Fn(&Value) -> bool) -> Value {
        let mut state = Value::Null;
        eventually(|| {
            state = self.call("GET", "/state", "");
            holds(&state)
        });
        state
    }

    /// Why `action` is refused, if it is.
    fn refusal(&self, action: Value) -> Option<String> {
        self.call("POST", "/act", &action.to_string())["error"].as_str().map(str::to_owned)
    }

    #[track_caller]
    fn act(&self, action: Value) {
        assert_eq!(self.refusal(action), None);
    }

    fn ended(mut self) -> Ended {
        self.child.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// A sandbox with the starter.
fn with_starter() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.szoqq(&["init"]).exits(0);
    sandbox
}
