//! Splits a formula into numbers, names and signs.

use crate::FormulaError;
use crate::graph::Binary;
use std::ops::Range;
use unicode_normalization::char::is_combining_mark;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'t> {
    Number(f64),
    Name(&'t str),
    Operator(Binary),
    Open,
    Close,
    Comma,
    End,
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || is_combining_mark(c)
}

#[derive(Clone)]
pub struct Tokens<'t> {
    text: &'t str,
    position: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Self {
        Self { text, position: 0 }
    }

    fn rest(&self) -> &'t str {
        &self.text[self.position..]
    }

    fn skip(&mut self, belongs: impl Fn(char) -> bool) {
        self.position = self.text.len() - self.rest().trim_start_matches(belongs).len();
    }

    /// Takes an opening parenthesis if one is next.
    pub fn opens(&mut self) -> bool {
        self.skip(char::is_whitespace);
        let opens = self.rest().starts_with('(');
        self.position += usize::from(opens);
        opens
    }

    /// Takes a text in square brackets if one is next, and gives it with the place after it.
    pub fn index(&mut self) -> Option<(&'t str, usize)> {
        let inner = self.rest().trim_start().strip_prefix('[')?;
        let closes = |&(at, _): &(usize, &str)| inner[..at].matches('`').count().is_multiple_of(2);
        let (end, _) = inner.match_indices(']').find(closes)?;
        self.position = self.text.len() - inner.len() + end + 1;
        Some((inner[..end].trim().trim_matches('`'), self.position))
    }

    pub fn next(&mut self) -> Result<(Token<'t>, Range<usize>), FormulaError> {
        self.skip(char::is_whitespace);
        let start = self.position;
        match self.token() {
            Ok(token) => Ok((token, start..self.position)),
            Err(message) => Err(FormulaError::new(self.text, start..self.position, message)),
        }
    }

    fn token(&mut self) -> Result<Token<'t>, String> {
        let (start, Some(first)) = (self.position, self.rest().chars().next()) else {
            return Ok(Token::End);
        };
        self.position += first.len_utf8();
        Ok(match first {
            '(' => Token::Open,
            ')' => Token::Close,
            ',' => Token::Comma,
            '+' => Token::Operator(Binary::Add),
            '-' | '−' => Token::Operator(Binary::Subtract),
            '*' if self.rest().starts_with('*') => {
                self.position += 1;
                Token::Operator(Binary::Power)
            }
            '*' | '×' | '·' => Token::Operator(Binary::Multiply),
            '/' => Token::Operator(Binary::Divide),
            '^' => Token::Operator(Binary::Power),
            '`' => {
                let (name, _) = self
                    .rest()
                    .split_once('`')
                    .ok_or("this backtick is never closed")?;
                self.position += name.len() + 1;
                Token::Name(name)
            }
            '0'..='9' | '.' => Token::Number(self.number(start)?),
            _ if starts_name(first) => {
                self.skip(continues_name);
                Token::Name(&self.text[start..self.position])
            }
            '|' => return Err("write |x| as abs(x)".to_owned()),
            _ => {
                return Err(format!(
                    "{first:?} cannot be part of a formula; put a column's name in backticks if it has such signs"
                ));
            }
        })
    }

    fn number(&mut self, start: usize) -> Result<f64, &'static str> {
        self.skip(|c| c.is_ascii_digit() || c == '.');
        if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits.starts_with(|c: char| c.is_ascii_digit()) {
                self.position = self.text.len() - digits.len();
                self.skip(|c| c.is_ascii_digit());
            }
        }
        let value: f64 = self.text[start..self.position]
            .parse()
            .map_err(|_| "this is not a number")?;
        if value.is_finite() {
            Ok(value)
        } else {
            Err("this number is too large")
        }
    }
}
