//! The SWRL built-ins that rules may use (SWRL submission, section 8).

use crate::Node;
use std::cmp::Ordering;
use std::ops::RangeInclusive;

macro_rules! built_ins {
    ($($variant:ident $name:literal $arity:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum BuiltIn { $($variant),* }

        impl BuiltIn {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

            /// How many arguments it takes, the result included.
            pub(crate) fn arity(self) -> RangeInclusive<usize> {
                match self { $(Self::$variant => $arity),* }
            }
        }
    };
}

built_ins! {
    Equal "equal" 2..=2,
    NotEqual "notEqual" 2..=2,
    LessThan "lessThan" 2..=2,
    LessThanOrEqual "lessThanOrEqual" 2..=2,
    GreaterThan "greaterThan" 2..=2,
    GreaterThanOrEqual "greaterThanOrEqual" 2..=2,
    Contains "contains" 2..=2,
    StartsWith "startsWith" 2..=2,
    EndsWith "endsWith" 2..=2,
    Add "add" 3..=16,
    Subtract "subtract" 3..=3,
    Multiply "multiply" 3..=16,
    Divide "divide" 3..=3,
    IntegerDivide "integerDivide" 3..=3,
    Mod "mod" 3..=3,
    Pow "pow" 3..=3,
    UnaryPlus "unaryPlus" 2..=2,
    UnaryMinus "unaryMinus" 2..=2,
    Abs "abs" 2..=2,
    Ceiling "ceiling" 2..=2,
    Floor "floor" 2..=2,
    Round "round" 2..=2,
}

impl BuiltIn {
    /// Whether the first argument is computed from the others. The rest only test.
    pub fn has_result(self) -> bool {
        self as u8 >= Self::Add as u8
    }

    /// Values that cannot be compared are unequal and have no order.
    pub fn test(self, left: &Node, right: &Node) -> bool {
        let order = match (left, right) {
            (Node::Integer(left), Node::Integer(right)) => Some(left.cmp(right)),
            (Node::Text(left), Node::Text(right)) => Some(left.cmp(right)),
            _ if left == right => Some(Ordering::Equal),
            _ => left.as_f64().zip(right.as_f64()).and_then(|(left, right)| left.partial_cmp(&right)),
        };
        let texts = left.as_text().zip(right.as_text());
        match self {
            Self::NotEqual => order != Some(Ordering::Equal),
            Self::LessThan => order.is_some_and(Ordering::is_lt),
            Self::LessThanOrEqual => order.is_some_and(Ordering::is_le),
            Self::GreaterThan => order.is_some_and(Ordering::is_gt),
            Self::GreaterThanOrEqual => order.is_some_and(Ordering::is_ge),
            Self::Contains => texts.is_some_and(|(text, part)| text.contains(part)),
            Self::StartsWith => texts.is_some_and(|(text, part)| text.starts_with(part)),
            Self::EndsWith => texts.is_some_and(|(text, part)| text.ends_with(part)),
            _ => order == Some(Ordering::Equal),
        }
    }

    /// Integers stay exact while they fit. `None`: there is no result, as in a division by zero.
    pub fn compute(self, operands: &[&Node]) -> Option<Node> {
        let integer = |node: &&Node| if let Node::Integer(integer) = node { Some(*integer) } else { None };
        let integers: Option<Vec<i64>> = operands.iter().map(integer).collect();
        if let Some(exact) = integers.and_then(|integers| self.on_integers(&integers)) {
            return Some(Node::Integer(exact));
        }
        let numbers: Vec<f64> = operands.iter().map(|node| node.as_f64()).collect::<Option<_>>()?;
        Node::number(match (self, numbers.as_slice()) {
            (Self::Add, all) => all.iter().sum(),
            (Self::Multiply, all) => all.iter().product(),
            (Self::Subtract, [a, b]) => a - b,
            (Self::Divide, [a, b]) => a / b,
            (Self::IntegerDivide, [a, b]) => (a / b).trunc(),
            (Self::Mod, [a, b]) => a % b,
            (Self::Pow, [a, b]) => a.powf(*b),
            (Self::UnaryPlus, [a]) => *a,
            (Self::UnaryMinus, [a]) => -a,
            (Self::Abs, [a]) => a.abs(),
            (Self::Ceiling, [a]) => a.ceil(),
            (Self::Floor, [a]) => a.floor(),
            // XPath rounds halves up, not away from zero.
            (Self::Round, [a]) => (a + 0.5).floor(),
            _ => return None,
        })
    }

    fn on_integers(self, operands: &[i64]) -> Option<i64> {
        match (self, operands) {
            (Self::Add, all) => all.iter().try_fold(0i64, |sum, term| sum.checked_add(*term)),
            (Self::Multiply, all) => all.iter().try_fold(1i64, |product, factor| product.checked_mul(*factor)),
            (Self::Subtract, [a, b]) => a.checked_sub(*b),
            (Self::IntegerDivide, [a, b]) => a.checked_div(*b),
            (Self::Mod, [a, b]) => a.checked_rem(*b),
            (Self::Pow, [a, b]) => a.checked_pow(u32::try_from(*b).ok()?),
            (Self::UnaryMinus, [a]) => a.checked_neg(),
            (Self::Abs, [a]) => a.checked_abs(),
            (Self::UnaryPlus | Self::Ceiling | Self::Floor | Self::Round, [a]) => Some(*a),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_stay_exact_and_overflow_into_numbers() {
        let (big, one, zero) = (Node::Integer(i64::MAX - 1), Node::Integer(1), Node::Integer(0));
        assert_eq!(BuiltIn::Add.compute(&[&big, &one]), Some(Node::Integer(i64::MAX)));
        assert_eq!(BuiltIn::Add.compute(&[&big, &one, &one]), Node::number(2f64.powi(63)));
        assert_eq!(BuiltIn::Divide.compute(&[&one, &Node::Integer(4)]), Node::number(0.25));
        assert_eq!(BuiltIn::Mod.compute(&[&one, &zero]), None);
        assert_eq!(BuiltIn::Round.compute(&[&Node::number(-2.5).unwrap()]), Node::number(-2.0));
    }

    #[test]
    fn numbers_compare_across_types_but_not_with_text() {
        let (two, text) = (Node::Integer(2), Node::Text("2".into()));
        assert!(BuiltIn::Equal.test(&two, &Node::number(2.0).unwrap()));
        assert!(BuiltIn::LessThan.test(&two, &Node::number(2.5).unwrap()));
        assert!(!BuiltIn::LessThanOrEqual.test(&two, &text));
        assert!(BuiltIn::NotEqual.test(&two, &text));
    }
}
