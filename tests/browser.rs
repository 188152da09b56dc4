//! Reports in headless Chromium, driven through its DevTools protocol. `CHROMIUM` names the program if it is not
//! `chromium` on the `PATH`.

#![cfg(unix)]

mod programs;

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

struct Browser {
    process: Child,
    messages: Receiver<Value>,
    events: Vec<Value>,
    tab: Option<Value>,
    count: u64,
    folder: TempDir,
}

impl Browser {
    fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        // Chromium wants its pipes as the descriptors 3 and 4.
        let mut process = Command::new("sh")
            .args(["-c", r#"exec "${CHROMIUM:-chromium}" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#, "sh"])
            .args(["--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-quic", "--no-first-run"])
            .args([
                "--disable-background-networking",
                "--disable-component-update",
                "--disable-sync",
                "--window-size=1200,1000",
            ])
            .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
            .args(is_root.then_some("--no-sandbox"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let ((sender, messages), pipe) = (channel(), BufReader::new(process.stdout.take().unwrap()));
        std::thread::spawn(move || {
            pipe.split(0).map_while(Result::ok).try_for_each(|text| sender.send(serde_json::from_slice(&text).unwrap()))
        });
        let mut browser = Self { process, messages, events: Vec::new(), tab: None, count: 0, folder };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].take();
        browser.tab = Some(
            browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}))["sessionId"].take(),
        );
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn wait_for(&mut self, is_it: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message =
                self.messages.recv_timeout(Duration::from_secs(120)).expect("Chromium is installed, and answers");
            if is_it(&message) {
                return message;
            }
            self.events.push(message);
        }
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let (id, mut request) = (self.count, json!({"id": self.count, "method": method, "params": params}));
        self.tab.iter().for_each(|tab| request["sessionId"] = tab.clone());
        write!(self.process.stdin.as_ref().unwrap(), "{request}\0").unwrap();
        let mut answer = self.wait_for(|message| message["id"] == id);
        assert!(answer["error"].is_null() && answer["result"]["exceptionDetails"].is_null(), "{answer}");
        answer["result"].take()
    }

    /// Opens the report that an example writes with these arguments.
    fn open(&mut self, line: &str) {
        let (mut words, path) = (line.split(' '), self.folder.path().join(format!("{}.html", self.count)));
        Command::new(programs::example(words.next().unwrap())).args(words).arg("--html").arg(&path).output().unwrap();
        assert!(path.exists(), "{line}");
        self.call("Page.navigate", json!({"url": format!("file://{}", path.display())}));
        while self.value("location.protocol === 'file:' && document.readyState === 'complete' && location.pathname")
            != path.to_str().unwrap()
        {}
    }

    fn value(&mut self, script: &str) -> Value {
        self.call("Runtime.evaluate", json!({"expression": script, "returnByValue": true}))["result"]["value"].take()
    }

    fn number(&mut self, script: &str) -> f64 {
        self.value(&format!("Number({script})")).as_f64().unwrap()
    }

    fn view(&mut self) -> [f64; 2] {
        ["from", "to"].map(|end| self.number(&format!("document.getElementById('plots').dataset.{end}")))
    }

    /// Does something with the mouse in the first panel, at a share of its axis.
    fn mouse(&mut self, kind: &str, share: f64, clicks: u32) {
        let canvas = "document.querySelector('.panel canvas').getBoundingClientRect()";
        let [left, width, top] = ["left", "width", "top"].map(|side| self.number(&format!("{canvas}.{side}")));
        let (x, button) = (left + 72.0 + share * (width - 84.0), if clicks > 0 { "left" } else { "none" });
        self.call(
            "Input.dispatchMouseEvent",
            json!({"type": kind, "x": x, "y": top + 50.0, "button": button, "clickCount": clicks}),
        );
    }

    fn zoom(&mut self, from: f64, to: f64) {
        self.mouse("mousePressed", from, 1);
        self.mouse("mouseMoved", to, 1);
        self.mouse("mouseReleased", to, 1);
    }

    /// The place on the axis, and the value of the first panel.
    fn read(&mut self, share: f64) -> [f64; 2] {
        self.mouse("mouseMoved", share, 0);
        ["#place", ".panel output"]
            .map(|output| self.number(&format!("document.querySelector('{output}').textContent.split(' ').pop()")))
    }

    fn assert_quiet(&self) {
        let of = |method: &str| self.events.iter().filter(|event| event["method"] == method).collect::<Vec<_>>();
        for method in ["Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"] {
            assert_eq!(of(method), [&Value::Null; 0]);
        }
        let requests = of("Network.requestWillBeSent");
        let is_own = |url: &str| url.starts_with("file:") && url.ends_with(".html") || url.starts_with("data:");
        assert!(
            !requests.is_empty()
                && requests.iter().all(|event| is_own(event["params"]["request"]["url"].as_str().unwrap()))
        );
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn a_report_zooms_and_reads_values_with_no_error_and_no_request() {
    let mut browser = Browser::start();
    browser.open("ball --tolerance 1e-9");
    assert_eq!(browser.view(), [0.0, 8.0]);
    browser.zoom(0.025, 0.1);
    let [from, to] = browser.view();
    assert!((from - 0.2).abs() < 0.02 && (to - 0.8).abs() < 0.02, "{from}..{to}");
    let [t, height] = browser.read(0.5);
    assert!((t - 0.5).abs() < 0.02 && (height - (5.0 - 0.5 * 9.81 * t * t)).abs() < 1e-3, "h({t}) = {height}");
    assert_eq!(browser.value("document.querySelector('.band output').textContent"), "Fall");
    browser.mouse("mousePressed", 0.5, 2);
    browser.mouse("mouseReleased", 0.5, 2);
    assert_eq!(browser.view(), [0.0, 8.0]);

    browser.open("ball --until 0.5 --sweep g=2..10:5");
    assert_eq!(browser.read(0.52), [6.0, 5.0 - 0.5 * 6.0 * 0.25]);

    browser.open("soft_start");
    browser.mouse("mouseMoved", 0.01, 0);
    assert_eq!(browser.value("document.querySelector('.band output').textContent"), "Running.SoftStart");

    browser.open("ball --until 20");
    assert!(browser.value("document.querySelector('.error').textContent").as_str().unwrap().contains("accumulate"));
    for line in [
        "sece",
        "buck --until 0.2",
        "blocks_ball_limited",
        "diode_bridge",
        "transmission",
        "ball --until 0",
        "buck --sweep duty=0..1:5 --sweep r=1..9:9",
    ] {
        browser.open(line);
        browser.zoom(0.4, 0.41);
        browser.mouse("mouseMoved", 0.3, 0);
        browser.value("document.querySelectorAll('button, tr[data-at]:last-child').forEach((own) => own.click())");
        let pixels = "(c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data)(document.querySelector('.panel canvas'))";
        assert!(browser.number(&format!("new Set({pixels}).size")) > 10.0, "{line}");
    }
    browser.assert_quiet();
}
