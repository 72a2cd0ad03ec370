//! Reads a formula into the graph. Open operations wait on a stack of their own, so no formula can
//! overflow the program's.

mod functions;
mod names;
mod tokens;

use crate::FormulaError;
use crate::graph::{Binary, Graph, Id, Unary};
use functions::Function;
pub use names::{Name, names_in};
use std::ops::Range;
use tokens::{Token, Tokens};

/// The most parentheses and operations that may be open at once.
pub const MAX_DEPTH: usize = 50_000;
/// The length of the longest formula.
pub const MAX_BYTES: usize = 16 << 20;

/// Whether a name that is not called must be a slip. `gamma` is also a usual name for a width.
pub fn is_function(name: &str) -> bool {
    name != "gamma" && functions::FUNCTIONS.iter().any(|(known, _)| *known == name)
}

enum Open {
    Negation,
    Operator(Binary),
    Group(Range<usize>),
    /// With the place of its name, and the number of operands before its arguments.
    Call(Function, Range<usize>, usize),
}

/// A sign binds tighter than a product, and a power tighter than a sign.
const NEGATION: u8 = 3;

fn precedence(operator: Binary) -> u8 {
    match operator {
        Binary::Add | Binary::Subtract => 1,
        Binary::Power => 4,
        _ => 2,
    }
}

struct Parser<'a> {
    text: &'a str,
    tokens: Tokens<'a>,
    graph: &'a mut Graph,
    operands: Vec<Id>,
    open: Vec<Open>,
}

/// Finds the node of a name, or says why there is none.
pub type Resolver<'a> = &'a mut dyn FnMut(&mut Graph, &str) -> Result<Id, String>;

pub fn parse(text: &str, graph: &mut Graph, resolve: Resolver<'_>) -> Result<Id, FormulaError> {
    let mut parser = Parser {
        text,
        tokens: Tokens::new(text),
        graph,
        operands: Vec::new(),
        open: Vec::new(),
    };
    if text.len() > MAX_BYTES {
        return parser.fail(
            0..0,
            format!(
                "the formula is longer than the limit of {} MiB",
                MAX_BYTES >> 20
            ),
        );
    }
    loop {
        parser.operand(resolve)?;
        if let Some(root) = parser.continuation()? {
            return Ok(root);
        }
    }
}

impl Parser<'_> {
    fn fail<T>(
        &self,
        span: Range<usize>,
        message: impl std::fmt::Display,
    ) -> Result<T, FormulaError> {
        Err(FormulaError::new(self.text, span, message))
    }

    /// Reads up to and including the next number or name.
    fn operand(&mut self, resolve: Resolver<'_>) -> Result<(), FormulaError> {
        let node = loop {
            let (token, span) = self.tokens.next()?;
            if self.open.len() > MAX_DEPTH {
                return self.fail(
                    span,
                    format!("the formula is nested deeper than the limit of {MAX_DEPTH} levels"),
                );
            }
            match token {
                Token::Number(value) => break self.graph.constant(value),
                Token::Name(name) if self.tokens.opens() => match Function::named(name) {
                    Ok(function) => self
                        .open
                        .push(Open::Call(function, span, self.operands.len())),
                    Err(_) if resolve(self.graph, name).is_ok() => {
                        return self.fail(
                            span,
                            format!("`{name}` is no function; write {name}*(…) to multiply"),
                        );
                    }
                    Err(message) => return self.fail(span, message),
                },
                Token::Name(name) => {
                    break resolve(self.graph, name).or_else(|message| self.fail(span, message))?;
                }
                Token::Open => self.open.push(Open::Group(span)),
                Token::Operator(Binary::Subtract) => self.open.push(Open::Negation),
                Token::Operator(Binary::Add) => {}
                Token::End if self.text.trim().is_empty() => {
                    return self.fail(span, "the formula is empty");
                }
                Token::End => return self.fail(span, "the formula ends too early"),
                _ => return self.fail(span, "expected a number, a name or `(`"),
            }
        };
        self.operands.push(node);
        Ok(())
    }

    /// Reads up to where the next operand is due. At the end, returns the whole formula.
    fn continuation(&mut self) -> Result<Option<Id>, FormulaError> {
        loop {
            let (token, span) = self.tokens.next()?;
            match token {
                Token::Operator(operator) => {
                    self.reduce(precedence(operator) + u8::from(operator == Binary::Power));
                    self.open.push(Open::Operator(operator));
                    return Ok(None);
                }
                Token::Close | Token::Comma | Token::End => self.reduce(0),
                _ => return self.fail(span, "expected an operator; write * to multiply"),
            }
            match (token, self.open.pop()) {
                (Token::Comma, Some(call @ Open::Call(..))) => {
                    self.open.push(call);
                    return Ok(None);
                }
                (Token::Comma, _) => {
                    return self.fail(
                        span,
                        "a comma only separates arguments; a number has a decimal point",
                    );
                }
                (Token::End, Some(Open::Group(start) | Open::Call(_, start, _))) => {
                    return self.fail(start, "this parenthesis is never closed");
                }
                (Token::End, _) => return Ok(self.operands.pop()),
                (_, Some(Open::Call(function, name, first))) => self.call(function, name, first)?,
                (_, Some(_)) => {}
                (_, None) => return self.fail(span, "this parenthesis was never opened"),
            }
        }
    }

    /// Carries out the waiting operations that bind at least this tightly.
    fn reduce(&mut self, least: u8) {
        loop {
            match (self.open.last(), self.operands.as_mut_slice()) {
                (Some(Open::Negation), [.., a]) if NEGATION >= least => {
                    *a = self.graph.unary(Unary::Negate, *a)
                }
                (Some(&Open::Operator(operator)), [.., a, b]) if precedence(operator) >= least => {
                    *a = self.graph.binary(operator, *a, *b);
                    self.operands.pop();
                }
                _ => return,
            }
            self.open.pop();
        }
    }

    fn call(
        &mut self,
        function: Function,
        span: Range<usize>,
        first: usize,
    ) -> Result<(), FormulaError> {
        let (arguments, name) = (self.operands.split_off(first), &self.text[span.clone()]);
        if let Some(expected) = function.miscount(arguments.len()) {
            return self.fail(span, format!("`{name}` takes {expected}"));
        }
        self.operands.push(match function {
            Function::Unary(operation) => self.graph.unary(operation, arguments[0]),
            Function::Voigt => self.graph.voigt(arguments[0], arguments[1], arguments[2]),
            Function::Binary(operation) => arguments[1..]
                .iter()
                .fold(arguments[0], |a, &b| self.graph.binary(operation, a, b)),
        });
        Ok(())
    }
}
