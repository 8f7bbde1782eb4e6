//! Takes the text of a limit apart: into its sides, and a side into the arguments of a function.

use super::lexer::{self, Fault, Kind, Token};
use super::{Scope, parser, pinpoint, spelling};

/// The smaller and the larger side of each comparison in `source`. A range has two.
pub fn comparisons<'a>(source: &'a str, scope: &Scope) -> Result<Vec<[&'a str; 2]>, String> {
    let hint = || spelling::hint(source, scope, |spelt| split(spelt, scope).is_ok());
    split(source, scope).map_err(|fault| pinpoint(source, &fault) + &hint())
}

fn split<'a>(source: &'a str, scope: &Scope) -> Result<Vec<[&'a str; 2]>, Fault> {
    let (mut sides, mut direction, mut from) = (Vec::new(), None, 0);
    for (token, depth) in tokens(source)? {
        let refuse = |cause: &str| Err(Fault { at: token.at, cause: cause.to_owned() });
        match token.kind {
            Kind::Equals => return refuse(parser::NO_EQUALITY),
            Kind::AtMost | Kind::AtLeast if depth == 0 => {
                if sides.len() == 2 || *direction.get_or_insert(token.kind) != token.kind {
                    return refuse(
                        "a range has two signs that point the same way, as in 2 <= p <= 5",
                    );
                }
            }
            Kind::End => {}
            _ => continue,
        }
        parser::term(&source[..token.at], from, scope, 0)?;
        sides.push(source[from..token.at].trim());
        from = token.at + token.text.len();
    }
    let Some(direction) = direction else {
        let cause = "a limit needs `<=` or `>=`, as in temperature <= 80".to_owned();
        return Err(Fault { at: source.len(), cause });
    };
    let ordered =
        |it: &[&'a str]| if direction == Kind::AtMost { [it[0], it[1]] } else { [it[1], it[0]] };
    Ok(sides.windows(2).map(ordered).collect())
}

/// The two sides, if `source` has one `==` outside of brackets.
pub fn equation(source: &str) -> Option<[&str; 2]> {
    let tokens = source.contains('=').then(|| tokens(source).ok())??;
    let (sign, _) = tokens.iter().find(|(it, depth)| it.kind == Kind::Equals && *depth == 0)?;
    Some([&source[..sign.at], &source[sign.at + sign.text.len()..]].map(str::trim))
}

/// The arguments, if all of `source` is one call of `function`.
pub fn arguments_of<'a>(function: &str, source: &'a str) -> Option<Vec<&'a str>> {
    let tokens = tokens(source).ok()?;
    let [(name, _), (open, _), inner @ .., (close, _), _] = &tokens[..] else { return None };
    let is_call = name.text.eq_ignore_ascii_case(function) && open.kind == Kind::Open;
    if !is_call || inner.iter().any(|(_, depth)| *depth == 0) {
        return None;
    }
    let commas = inner.iter().filter(|(token, depth)| token.kind == Kind::Comma && *depth == 1);
    let marks: Vec<usize> =
        [open.at].into_iter().chain(commas.map(|(comma, _)| comma.at)).chain([close.at]).collect();
    Some(marks.windows(2).map(|pair| source[pair[0] + 1..pair[1]].trim()).collect())
}

/// Each token up to the end, with the number of brackets around it.
fn tokens(source: &str) -> Result<Vec<(Token<'_>, usize)>, Fault> {
    let (mut tokens, mut from, mut depth) = (Vec::new(), 0, 0_usize);
    loop {
        let token = lexer::token(source, from)?;
        depth = depth.saturating_sub(usize::from(token.kind == Kind::Close));
        tokens.push((token, depth));
        depth += usize::from(token.kind == Kind::Open);
        from = token.at + token.text.len();
        if token.kind == Kind::End {
            return Ok(tokens);
        }
    }
}
