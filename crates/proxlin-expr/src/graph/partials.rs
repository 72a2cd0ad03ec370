//! The derivative of each operation in each of its operands.

use super::{Binary, Graph, Id, Node, Unary};
use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

/// A product, split so that the factors that all rows share are multiplied once.
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub per_row: Id,
    pub shared: Id,
}

impl Graph {
    pub(super) fn one(&mut self) -> Product {
        let one = self.constant(1.0);
        Product {
            per_row: one,
            shared: one,
        }
    }

    pub(super) fn expand(&mut self, product: Product) -> Id {
        self.binary(Binary::Multiply, product.per_row, product.shared)
    }

    fn reciprocal(&mut self, a: Id) -> Id {
        self.unary(Unary::Power(-1), a)
    }

    /// `constant` + `sign`·a².
    fn shifted_square(&mut self, sign: Binary, a: Id) -> Id {
        let (one, square) = (self.constant(1.0), self.unary(Unary::Power(2), a));
        self.binary(sign, one, square)
    }

    /// `product` times the derivative of `node` in its first or `second` operand; `None` for zero.
    pub(super) fn chain(
        &mut self,
        mut product: Product,
        node: Id,
        second: bool,
    ) -> Option<Product> {
        let (coefficient, factors) = match self.node(node) {
            Node::Unary(operation, a) => {
                let (coefficient, factor) = self.unary_partial(operation, node, a);
                (coefficient, [factor, None])
            }
            Node::Binary(operation, a, b) => self.binary_partial(operation, node, (a, b), second),
            _ => return None,
        };
        let coefficient = self.constant(coefficient);
        for factor in factors.into_iter().flatten().chain([coefficient]) {
            if self.value(factor) == Some(0.0) {
                return None;
            }
            let part = if self.has_rows(factor) {
                &mut product.per_row
            } else {
                &mut product.shared
            };
            *part = self.binary(Binary::Multiply, *part, factor);
        }
        Some(product)
    }

    fn unary_partial(&mut self, operation: Unary, result: Id, a: Id) -> (f64, Option<Id>) {
        let (coefficient, factor) = match operation {
            Unary::Negate => return (-1.0, None),
            Unary::Power(0) | Unary::Step => return (0.0, None),
            Unary::Abs => {
                let (step, half) = (self.unary(Unary::Step, a), self.constant(0.5));
                (2.0, self.binary(Binary::Subtract, step, half))
            }
            Unary::Power(k) => {
                let lowered = self.constant(f64::from(k) - 1.0);
                (f64::from(k), self.binary(Binary::Power, a, lowered))
            }
            Unary::Exp => (1.0, result),
            Unary::Log => (1.0, self.reciprocal(a)),
            Unary::Log10 => (LOG10_E, self.reciprocal(a)),
            Unary::Sqrt => (0.5, self.reciprocal(result)),
            Unary::Sin => (1.0, self.unary(Unary::Cos, a)),
            Unary::Cos => (-1.0, self.unary(Unary::Sin, a)),
            Unary::Tan => (1.0, self.shifted_square(Binary::Add, result)),
            Unary::Asin | Unary::Acos => {
                let square = self.shifted_square(Binary::Subtract, a);
                let root = self.unary(Unary::Sqrt, square);
                (
                    if operation == Unary::Asin { 1.0 } else { -1.0 },
                    self.reciprocal(root),
                )
            }
            Unary::Atan => {
                let square = self.shifted_square(Binary::Add, a);
                (1.0, self.reciprocal(square))
            }
            Unary::Sinh => (1.0, self.unary(Unary::Cosh, a)),
            Unary::Cosh => (1.0, self.unary(Unary::Sinh, a)),
            Unary::Tanh => {
                // 1 − tanh² would lose all digits in the tails.
                let cosh = self.unary(Unary::Cosh, a);
                (1.0, self.unary(Unary::Power(-2), cosh))
            }
            Unary::Erfcx => {
                // It is w(i·a).
                let (zero, slope) = (
                    self.constant(0.0),
                    Binary::Faddeeva {
                        order: 1,
                        imaginary: true,
                    },
                );
                (-1.0, self.binary(slope, zero, a))
            }
            Unary::Gamma => {
                let digamma = self.unary(Unary::Digamma, a);
                (1.0, self.binary(Binary::Multiply, result, digamma))
            }
            Unary::LogGamma => (1.0, self.unary(Unary::Digamma, a)),
            Unary::Digamma => (1.0, self.unary(Unary::Trigamma, a)),
            // Only a third derivative would need it.
            Unary::Trigamma => return (f64::NAN, None),
            Unary::Erf | Unary::Erfc => {
                let square = self.unary(Unary::Power(2), a);
                let negated = self.unary(Unary::Negate, square);
                let sign = if operation == Unary::Erf { 1.0 } else { -1.0 };
                (sign * FRAC_2_SQRT_PI, self.unary(Unary::Exp, negated))
            }
        };
        (coefficient, Some(factor))
    }

    fn binary_partial(
        &mut self,
        operation: Binary,
        result: Id,
        (a, b): (Id, Id),
        second: bool,
    ) -> (f64, [Option<Id>; 2]) {
        let (sign, other) = if second { (-1.0, a) } else { (1.0, b) };
        match operation {
            Binary::Add => (1.0, [None, None]),
            Binary::Subtract => (sign, [None, None]),
            Binary::Multiply => (1.0, [Some(other), None]),
            Binary::Divide => (sign, [Some(self.reciprocal(b)), second.then_some(result)]),
            Binary::Power if second => (1.0, [Some(result), Some(self.unary(Unary::Log, a))]),
            Binary::Power => {
                let one = self.constant(1.0);
                let lowered = self.binary(Binary::Subtract, b, one);
                (1.0, [Some(b), Some(self.binary(Binary::Power, a, lowered))])
            }
            Binary::Atan2 => {
                let squares = [a, b].map(|side| self.unary(Unary::Power(2), side));
                let sum = self.binary(Binary::Add, squares[0], squares[1]);
                (sign, [Some(other), Some(self.reciprocal(sum))])
            }
            Binary::Faddeeva { order, imaginary } => {
                // The Cauchy-Riemann equations.
                let slope = Binary::Faddeeva {
                    order: order + 1,
                    imaginary: imaginary != second,
                };
                (
                    if second && !imaginary { -1.0 } else { 1.0 },
                    [Some(self.binary(slope, a, b)), None],
                )
            }
            // At a tie, all goes to one operand.
            Binary::Min | Binary::Max => {
                let (difference, one) = (self.binary(Binary::Subtract, a, b), self.constant(1.0));
                let step = self.unary(Unary::Step, difference);
                let is_taken = (operation == Binary::Max) != second;
                (
                    1.0,
                    [
                        Some(if is_taken {
                            step
                        } else {
                            self.binary(Binary::Subtract, one, step)
                        }),
                        None,
                    ],
                )
            }
        }
    }
}
