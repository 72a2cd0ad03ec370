//! The names in a formula, before anything is known of them.

use super::is_function;
use super::tokens::{Token, Tokens};
use crate::graph::Binary;

/// A name in a formula that is not called.
#[derive(Clone, Copy, Debug)]
pub struct Name<'t> {
    /// The name, without backticks.
    pub text: &'t str,
    /// Where it starts and ends in the formula, with any backticks and index.
    pub span: [usize; 2],
    /// What stands in square brackets after it, without backticks.
    pub index: Option<&'t str>,
    /// Whether it stands in backticks.
    pub is_quoted: bool,
    /// Whether it is the base of a power.
    pub is_raised: bool,
    /// Whether it is a function's.
    pub is_function: bool,
}

/// The names in a formula, up to any sign that cannot be read.
pub fn names_in(text: &str) -> Vec<Name<'_>> {
    let (mut tokens, mut names) = (Tokens::new(text), Vec::new());
    while let Some((token, span)) = tokens.next().ok().filter(|(token, _)| *token != Token::End) {
        let Token::Name(name) = token else { continue };
        let index = tokens.index();
        let next = tokens.clone().next().map_or(Token::End, |(next, _)| next);
        if next != Token::Open {
            names.push(Name {
                text: name,
                span: [span.start, index.map_or(span.end, |(_, end)| end)],
                index: index.map(|(index, _)| index),
                is_quoted: text[span].starts_with('`'),
                is_raised: next == Token::Operator(Binary::Power),
                is_function: is_function(name),
            });
        }
    }
    names
}
