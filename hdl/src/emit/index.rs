//! Arithmetic between square brackets, which `#[hdl_gen]` passes on as text.

/// The value of `text`, or `None` if it names something whose value `known` does not give.
pub fn evaluate(text: &str, known: &dyn Fn(&str) -> Option<u128>) -> Option<u128> {
    for operators in ["+-", "*/%"] {
        let mut depth = 0;
        for (at, symbol) in text.char_indices().rev() {
            depth += i32::from(symbol == ')') - i32::from(symbol == '(');
            if depth == 0 && operators.contains(symbol) {
                let (a, b) = (evaluate(&text[..at], known)?, evaluate(&text[at + 1..], known)?);
                return Some(match symbol {
                    '+' => a + b,
                    '-' => a - b,
                    '*' => a * b,
                    '/' => a / b,
                    _ => a % b,
                });
            }
        }
    }
    match text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) {
        Some(inner) => evaluate(inner, known),
        None => text.parse().ok().or_else(|| known(text)),
    }
}

#[test]
fn follows_precedence_and_associates_left() {
    let known = |name: &str| (name == "i").then_some(3);
    assert_eq!(evaluate("20-i-2*(i+1)/4", &known), Some(15));
    assert_eq!(evaluate("i+j", &known), None);
}
