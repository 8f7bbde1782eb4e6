//! Streams through XML, since a sheet may have millions of elements.

use xmlparser::{ElementEnd, Reference, Stream, Token, Tokenizer};

/// An element as it ends. Names are without their prefixes.
#[derive(Default)]
pub(super) struct Element<'a> {
    pub name: &'a str,
    pub parent: &'a str,
    attributes: Vec<(&'a str, &'a str)>,
    pub text: String,
}

impl<'a> Element<'a> {
    /// The attribute `name`, as it is written.
    pub(super) fn get(&self, name: &str) -> Option<&'a str> {
        self.attributes.iter().find(|it| it.0 == name).map(|it| it.1)
    }
}

/// Visits each element after its children, with those that it stands in.
pub(super) fn walk<'a>(
    xml: &'a str,
    mut visit: impl FnMut(Element<'a>, &[Element<'a>]) -> Result<(), String>,
) -> Result<(), String> {
    let mut open: Vec<Element<'a>> = Vec::new();
    for token in Tokenizer::from(xml) {
        match (token.map_err(|cause| cause.to_string())?, open.last_mut()) {
            (Token::ElementStart { local, .. }, parent) => {
                let parent = parent.map_or("", |it| it.name);
                open.push(Element { name: local.as_str(), parent, ..Element::default() });
            }
            (Token::Attribute { local, value, .. }, Some(element)) => {
                element.attributes.push((local.as_str(), value.as_str()));
            }
            (Token::Text { text }, Some(element)) => element.text += &unescaped(text.as_str()),
            (Token::Cdata { text, .. }, Some(element)) => element.text += text.as_str(),
            (Token::ElementEnd { end: ElementEnd::Close(..) | ElementEnd::Empty, .. }, _) => {
                open.pop().map_or(Ok(()), |element| visit(element, &open))?;
            }
            _ => {}
        }
    }
    if open.is_empty() { Ok(()) } else { Err("its XML is cut short".to_owned()) }
}

pub(super) fn unescaped(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some(at) = rest.find('&') {
        let mut stream = Stream::from(&rest[at..]);
        plain += &rest[..at];
        let length = match stream.try_consume_reference() {
            Some(Reference::Char(symbol)) => {
                plain.push(symbol);
                stream.pos()
            }
            _ => {
                plain.push('&');
                1
            }
        };
        rest = &rest[at + length..];
    }
    plain + rest
}
