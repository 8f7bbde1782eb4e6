//! Builds a report's page. Every `&str` that it takes is plain text.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use szoqq_core::{Error, Result};

use super::Table;
use super::chart::Drawing;
use super::markup::{escape, shorten};

const PAGE: &str = "report.html";
const PLOTS: &str = "plots";

/// How welcome a piece of news is. It only adds a colour: the words must say it too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tone {
    Plain,
    Good,
    Bad,
}

/// An HTML page, written from top to bottom.
#[derive(Debug, Clone)]
pub(crate) struct Page {
    title: String,
    sections: Vec<String>,
    body: String,
    /// The file name and content of each plot.
    plots: Vec<(String, String)>,
}

impl Page {
    pub(crate) fn new(title: &str) -> Self {
        let title = escape(&shorten(title, 120));
        Self { title, sections: Vec::new(), body: String::new(), plots: Vec::new() }
    }

    /// Begins a section, which the top of the page links to.
    pub(crate) fn section(&mut self, heading: &str) {
        let (id, heading) = (self.sections.len() + 1, escape(&shorten(heading, 120)));
        let _ = writeln!(self.body, "<h2 id=\"s{id}\">{heading}</h2>");
        self.sections.push(format!("<a href=\"#s{id}\">{heading}</a>"));
    }

    pub(crate) fn paragraph(&mut self, text: &str) {
        let _ = writeln!(self.body, "<p>{}</p>", escape(text));
    }

    /// A paragraph in small print.
    pub(crate) fn note(&mut self, text: &str) {
        let _ = writeln!(self.body, "<p class=\"note\">{}</p>", escape(text));
    }

    /// A row of headline figures, each under its label.
    pub(crate) fn headlines(&mut self, figures: &[(&str, String, Tone)]) {
        self.body.push_str("<dl class=\"headlines\">");
        for (label, value, tone) in figures {
            let class = match tone {
                Tone::Plain => "plain",
                Tone::Good => "good",
                Tone::Bad => "bad",
            };
            let (label, value) = (escape(label), escape(value));
            let _ =
                write!(self.body, "<div class=\"{class}\"><dt>{label}</dt><dd>{value}</dd></div>");
        }
        self.body.push_str("</dl>\n");
    }

    /// A list of labelled facts.
    pub(crate) fn facts(&mut self, facts: &[(&str, String)]) {
        self.body.push_str("<dl class=\"facts\">");
        for (label, value) in facts {
            let _ = write!(self.body, "<dt>{}</dt><dd>{}</dd>", escape(label), escape(value));
        }
        self.body.push_str("</dl>\n");
    }

    pub(crate) fn table(&mut self, table: &Table) {
        self.body.push_str(&table.html());
    }

    /// Shows a plot, which is also saved under a file name made from `name`.
    pub(crate) fn figure(&mut self, name: &str, drawing: Drawing, caption: &str) {
        let stem = slug(name, 80).unwrap_or_else(|| "plot".to_owned());
        let (mut file, mut copy) = (format!("{stem}.svg"), 1);
        while self.plots.iter().any(|(taken, _)| *taken == file) {
            copy += 1;
            file = format!("{stem}-{copy}.svg");
        }
        let (svg, caption) = (drawing.into_svg(), escape(caption));
        let link = format!("<a href=\"{PLOTS}/{file}\">SVG</a>");
        let _ =
            writeln!(self.body, "<figure>{svg}<figcaption>{caption} {link}</figcaption></figure>");
        self.plots.push((file, svg));
    }

    /// The plots alone, with their captions.
    pub(crate) fn figures(&self) -> String {
        let each = self.body.split("<figure>").skip(1).filter_map(|it| it.split_once("</figure>"));
        each.map(|(figure, _)| format!("<figure>{figure}</figure>")).collect()
    }

    /// Writes the page and its plots into `folder`, in place of an earlier report, and returns the
    /// page's path.
    pub(crate) fn save(&self, folder: &Path) -> Result<PathBuf> {
        let (page, plots) = (folder.join(PAGE), folder.join(PLOTS));
        // Plots that only the earlier page had would pass for current. Other files are the user's.
        let earlier = fs::read_to_string(&page).unwrap_or_default();
        for link in earlier.split(&format!("<a href=\"{PLOTS}/")).skip(1) {
            let stem = link.split_once(".svg\"").map(|(stem, _)| stem);
            if let Some(stem) = stem.filter(|stem| stem.chars().all(suits_a_file_name)) {
                let _ = fs::remove_file(plots.join(format!("{stem}.svg")));
            }
        }
        let write = |path: &Path, content: &str| {
            fs::write(path, content).map_err(|cause| Error::io("write", path, cause))
        };
        for (file, svg) in &self.plots {
            fs::create_dir_all(&plots).map_err(|cause| Error::io("create", &plots, cause))?;
            write(&plots.join(file), svg)?;
        }
        write(&page, &self.html())?;
        Ok(page)
    }

    fn html(&self) -> String {
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8"/>
<meta name="viewport" content="width=device-width, initial-scale=1"/>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'"/>
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{title}</h1><nav>{links}</nav></header>
<main>
{body}</main>
<footer>szoqq {version}</footer>
</body>
</html>
"#,
            title = self.title,
            style = include_str!("page.css"),
            links = if self.sections.len() > 1 { self.sections.join(" ") } else { String::new() },
            body = self.body,
            version = env!("CARGO_PKG_VERSION"),
        )
    }
}

/// At most `most` letters, digits and hyphens of `name`, for a file name. `None` if it has none.
pub(crate) fn slug(name: &str, most: usize) -> Option<String> {
    let name = name.to_ascii_lowercase();
    let words = name.split(|letter: char| !letter.is_ascii_alphanumeric());
    let mut stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    stem.truncate(most);
    Some(stem).filter(|stem| !stem.is_empty())
}

fn suits_a_file_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '-'
}
