//! Reads a report as a browser would.

use std::fs;

use roxmltree::{Document, ParsingOptions};

use super::Sandbox;

/// The words of the page in `folder`. It asserts that the page and each of its plots are
/// well-formed, and hold nothing that runs or loads.
#[track_caller]
pub fn text(sandbox: &Sandbox, folder: &str) -> String {
    let html = sandbox.read(&format!("{folder}/report.html"));
    let plots: Vec<_> =
        fs::read_dir(sandbox.path(folder).join("plots")).into_iter().flatten().collect();
    assert_eq!(plots.len(), html.matches("<figure>").count());
    for plot in plots {
        words(&fs::read_to_string(plot.unwrap().path()).unwrap());
    }
    words(&html)
}

fn words(markup: &str) -> String {
    const ELEMENTS: &str = "html head meta title style body header h1 h2 nav main footer a p div \
        small dl dt dd table thead tbody tr th td details summary figure figcaption svg rect path text";
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(markup, options).unwrap();
    for node in document.descendants().filter(roxmltree::Node::is_element) {
        assert!(ELEMENTS.split(' ').any(|known| node.has_tag_name(known)), "{node:?}");
        let link = node.attribute("href").unwrap_or("#");
        assert!(link.starts_with('#') || link.starts_with("plots/"), "{link}");
        let path = node.attribute("d").unwrap_or_default();
        assert!(!path.contains("NaN") && !path.contains("inf"), "{path}");
    }
    let texts = document.descendants().filter(roxmltree::Node::is_text);
    texts.filter_map(|node| node.text()).collect::<Vec<_>>().join("\n")
}
