//! A small server for one page. It can move a plant, so it serves only the holder of its token,
//! on this machine.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::{Error, Result};

const HEAD_BYTES: usize = 16 << 10;
const BODY_BYTES: usize = 1 << 20;
const MOST_HEADERS: usize = 64;
const MOST_CONNECTIONS: usize = 64;

/// How long a browser may take over its request, or over any part of the answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// A request that has passed every check.
pub(super) struct Request {
    pub is_post: bool,
    pub path: String,
    /// Null for a GET.
    pub body: Value,
}

pub(super) struct Response {
    status: &'static str,
    kind: &'static str,
    body: String,
}

impl Response {
    pub(super) fn json(value: &Value) -> Self {
        Self { status: "200 OK", kind: "application/json", body: value.to_string() }
    }

    pub(super) fn html(body: String) -> Self {
        Self { status: "200 OK", kind: "text/html", body }
    }

    pub(super) fn refusal(status: &'static str, why: impl ToString) -> Self {
        Self { status, ..Self::json(&json!({ "error": why.to_string() })) }
    }
}

/// It stops listening when it is dropped.
pub(super) struct Server {
    address: SocketAddr,
    token: String,
    is_closed: Arc<AtomicBool>,
}

impl Server {
    /// Listens on `port`, or on a free one for 0.
    pub(super) fn start(
        port: u16,
        answer: impl Fn(Request) -> Response + Send + Sync + 'static,
    ) -> Result<Self> {
        let refuse = |cause| Error::Refused(format!("cannot listen on port {port}: {cause}"));
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(refuse)?;
        let address = listener.local_addr().map_err(refuse)?;
        let server = Self { address, token: secret()?, is_closed: Arc::default() };
        let (site, is_closed) =
            (Arc::new((server.token.clone(), answer)), server.is_closed.clone());
        let listen = move || {
            for stream in listener.incoming().take_while(|_| !is_closed.load(Ordering::SeqCst)) {
                match stream {
                    Ok(stream) if Arc::strong_count(&site) <= MOST_CONNECTIONS => {
                        let site = Arc::clone(&site);
                        let _ =
                            thread::Builder::new().spawn(move || serve(stream, &site.0, &site.1));
                    }
                    Ok(_) => {}
                    // As when the process is out of files, which trying at once would not mend.
                    Err(_) => thread::sleep(Duration::from_millis(50)),
                }
            }
        };
        thread::Builder::new().spawn(listen).map_err(refuse)?;
        Ok(server)
    }

    pub(super) fn url(&self) -> String {
        format!("http://{}/?token={}", self.address, self.token)
    }

    pub(super) fn stop(&self) {
        if !self.is_closed.swap(true, Ordering::SeqCst) {
            // The listener notices with the next connection.
            let _ = TcpStream::connect_timeout(&self.address, Duration::from_secs(1));
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}

/// 128 random bits, in hexadecimal.
pub(super) fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::Failed(format!("cannot make a random token: {cause}")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

fn serve(mut stream: TcpStream, token: &str, answer: &dyn Fn(Request) -> Response) {
    let mut input = Timed { stream: &stream, until: Instant::now() + PATIENCE };
    let Response { status, kind, body } = read(&mut input, token).map_or_else(|it| it, answer);
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\nContent-Length: {}\r\n\
         Cache-Control: no-store\r\nReferrer-Policy: no-referrer\r\nX-Frame-Options: DENY\r\n\
         X-Content-Type-Options: nosniff\r\nConnection: close\r\n\r\n",
        body.len()
    );
    let _ = stream.set_write_timeout(Some(PATIENCE));
    let _ = stream.write_all((head + &body).as_bytes());
    // Closing with input unread would reset the connection, and could lose the refusal.
    let _ = stream.shutdown(Shutdown::Write);
    let until = Instant::now() + Duration::from_secs(1);
    let _ = io::copy(&mut Timed { stream: &stream, until }, &mut io::sink());
}

/// Input that has to have come by a certain time.
struct Timed<'s> {
    stream: &'s TcpStream,
    until: Instant,
}

impl Read for Timed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A timeout of 0 is an error too.
        self.stream.set_read_timeout(Some(self.until.saturating_duration_since(Instant::now())))?;
        self.stream.read(buffer)
    }
}

fn read(input: &mut impl Read, token: &str) -> std::result::Result<Request, Response> {
    let bad = |why: &dyn std::fmt::Display| Response::refusal("400 Bad Request", why);
    let (mut bytes, mut chunk) = (Vec::new(), [0; 4096]);
    while !bytes.windows(4).take(HEAD_BYTES).any(|end| end == b"\r\n\r\n") {
        if bytes.len() > HEAD_BYTES {
            let why = format!("a request's head may have {} KiB at most", HEAD_BYTES >> 10);
            return Err(Response::refusal("431 Request Header Fields Too Large", why));
        }
        let count = input.read(&mut chunk).ok().filter(|&count| count > 0);
        bytes.extend(&chunk[..count.ok_or_else(|| bad(&"the request is incomplete"))?]);
    }
    let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    let httparse::Status::Complete(end) = head.parse(&bytes).map_err(|cause| bad(&cause))? else {
        return Err(bad(&"the request is incomplete"));
    };
    let header = |name: &str| {
        let found = head.headers.iter().find(|it| it.name.eq_ignore_ascii_case(name))?;
        Some(std::str::from_utf8(found.value).unwrap_or_default())
    };
    let target = head.path.unwrap_or_default();
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let given = query.split('&').find_map(|it| it.strip_prefix("token=")).unwrap_or_default();
    admit(header("host").unwrap_or_default(), header("origin"), given, token)
        .map_err(|why| Response::refusal("403 Forbidden", why))?;

    let path = path.to_owned();
    match head.method {
        Some("GET") => return Ok(Request { is_post: false, path, body: Value::Null }),
        Some("POST") => {}
        _ => {
            return Err(Response::refusal(
                "405 Method Not Allowed",
                "only GET and POST are served",
            ));
        }
    }
    let length = header("content-length").and_then(|it| it.parse::<u128>().ok());
    let length = length.ok_or_else(|| bad(&"a POST needs a Content-Length"))?;
    let Some(length) = usize::try_from(length).ok().filter(|&it| it <= BODY_BYTES) else {
        let why = format!("a request's body may have {} MiB at most", BODY_BYTES >> 20);
        return Err(Response::refusal("413 Content Too Large", why));
    };
    let mut body = vec![0; length];
    (&bytes[end..]).chain(input).read_exact(&mut body).map_err(|cause| bad(&cause))?;
    let body = serde_json::from_slice(&body).map_err(|cause| bad(&cause))?;
    Ok(Request { is_post: true, path, body })
}

/// The port is not checked, as a tunnel may have another at its near end.
fn admit(
    host: &str,
    origin: Option<&str>,
    given: &str,
    token: &str,
) -> std::result::Result<(), &'static str> {
    let name =
        host.rsplit_once(':').filter(|it| it.1.parse::<u16>().is_ok()).map_or(host, |it| it.0);
    // No early end, so that the time taken says nothing of the token.
    let difference = given.bytes().zip(token.bytes()).fold(0, |all, (a, b)| all | (a ^ b));
    if !["127.0.0.1", "localhost", "[::1]"].contains(&name) {
        Err(
            "this page is served to 127.0.0.1 and localhost alone; from elsewhere, use an SSH tunnel",
        )
    } else if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
        Err("a request from another site is refused")
    } else if difference != 0 || given.len() != token.len() {
        Err("the token is missing or wrong; open the whole address that szoqq has printed")
    } else {
        Ok(())
    }
}
