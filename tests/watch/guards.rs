//! Who is served, and what is refused.

use super::*;

#[test]
fn only_a_small_request_with_the_token_from_this_machine_and_page_is_served() {
    let sandbox = with_starter();
    let page = Served::start(&sandbox, &["run", "szoqq.toml", "--out", "run", "--watch", "--ask"]);
    page.state(|it| it["held"] == true);
    let (host, token) = (&page.host, &page.token);
    assert!(host.starts_with("127.0.0.1:") && token.len() == 32);
    let stop = |token: &str, headers: &str| {
        let body = "Content-Length: 17\r\n\r\n{\"action\":\"stop\"}";
        page.raw(format!("POST /act?token={token} HTTP/1.1\r\n{headers}\r\n{body}").as_bytes())
    };
    let own = format!("Host: {host}");
    for (token, headers, status, word) in [
        ("", own.clone(), 403, "token"),
        (&token[..31], own.clone(), 403, "token"),
        (&"0".repeat(32), own.clone(), 403, "token"),
        (token, "Host: rig.example".to_owned(), 403, "SSH tunnel"),
        (token, "Host: localhost.example:80".to_owned(), 403, "SSH tunnel"),
        (token, "Accept: */*".to_owned(), 403, "SSH tunnel"),
        (token, format!("{own}\r\nOrigin: http://rig.example"), 403, "another site"),
        (token, format!("{own}\r\nOrigin: http://127.0.0.1:1"), 403, "another site"),
        (token, format!("{own}\r\nOrigin: null"), 403, "another site"),
        (token, format!("{own}\r\nCookie: {}", "x".repeat(20_000)), 431, "16 KiB"),
        (token, format!("{own}\r\nContent-Length: 1048577"), 413, "1 MiB"),
        (token, format!("{own}\r\nContent-Length: 3"), 400, "EOF"),
        (token, "no header".to_owned(), 400, "header"),
    ] {
        let answer = stop(token, &headers);
        assert!(answer.0 == status && answer.1.contains(word), "{headers:.80}: {answer:?}");
    }
    assert_eq!(page.raw(format!("GET / HTTP/1.1\r\n{own}\r\n\r\n").as_bytes()).0, 403);
    assert!(page.refusal(json!({ "action": "fly" })).unwrap().contains("not understood"));
    assert_eq!(page.state(|_| true)["held"], true);

    // A browser that says nothing holds nobody up, and a tunnel has a port of its own.
    let _silent = TcpStream::connect(host).unwrap();
    assert_eq!(stop(token, "Host: localhost:9\r\nOrigin: http://localhost:9").0, 200);
    page.ended().exits(130);
}

#[test]
fn a_run_of_another_process_is_followed_and_not_steered() {
    let sandbox = with_starter();
    let driver =
        Served::start(&sandbox, &["run", "szoqq.toml", "--out", "run", "--watch", "--ask"]);
    driver.state(|it| it["held"] == true);
    let page = Served::start(&sandbox, &["watch", "run"]);
    assert_ne!(page.token, driver.token);
    assert_eq!(page.state(|_| true)["driver"], "elsewhere");
    assert!(page.refusal(json!({ "action": "stop" })).unwrap().contains("--watch"));

    driver.act(json!({ "action": "ask-no-more" }));
    let state = page.state(|it| it["status"] == "finished and parked");
    let samples = sandbox.samples("run");
    assert_eq!(state["last"]["n"], samples.len());
    assert_eq!(state["variables"][0]["now"], samples.last().unwrap().x[0]);
    assert_eq!(state["limits"]["each"][0]["name"], "temperature <= 80");
    let table = page.call("POST", "/samples", r#"{"skip": 3}"#);
    assert_eq!(
        (&table["total"], &table["rows"][0]["n"]),
        (&json!(samples.len()), &json!(samples.len() - 3))
    );

    sandbox.szoqq(&["report", "run"]).exits(0);
    let plot = sandbox.read("run/plots/objective-by-samples.svg");
    assert!(page.call("GET", "/plots", "")["html"].as_str().unwrap().contains(&plot));
}
